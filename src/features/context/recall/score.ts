import { yieldingToEventLoop } from "../../../support/async.js";
import type { Excerpt } from "./passages.js";
import { isEveryday, termsOf } from "./terms.js";

/** BM25's saturation of a repeated term, and its allowance for a passage's length. */
const K1 = 1.2;
const B = 0.3;
const MOST_TERMS = 64;
/** A term in more passages than this can rank them, but is no sign that the question is about any. */
const COMMON_SHARE = 0.3;
const FEW = 10;
const MOST_OF_THEM = 2 / 3;
/** In a question this short, even an everyday word is its subject: "What was the door code?" */
const SHORT_QUESTION = 4;
/** The share of its score that a passage lends at each distance: a reply seldom repeats the words that it answers. */
const LENT = [0.3, 0.2, 0.1];

/** BM25. All are 0 unless some passage shares a telling word with the question, or most of its everyday ones. */
export async function scoreByWords(
  excerpts: Pick<Excerpt, "terms" | "termCount">[],
  question: string,
): Promise<Float64Array> {
  const scores = new Float64Array(excerpts.length);
  const averageLength = excerpts.reduce((sum, { termCount }) => sum + termCount, 0) / excerpts.length;
  let telling = false;
  const asked = [...new Set(termsOf(question))].slice(0, MOST_TERMS);
  const shared = new Uint8Array(excerpts.length);
  for await (const term of yieldingToEventLoop(asked)) {
    const needle = ` ${term} `;
    const hits: [index: number, weight: number][] = [];
    excerpts.forEach(({ terms, termCount }, index) => {
      let times = 0;
      for (let at = terms.indexOf(needle); at >= 0; at = terms.indexOf(needle, at + 1)) times++;
      if (times > 0)
        hits.push([index, (times * (K1 + 1)) / (times + K1 * (1 - B + (B * termCount) / averageLength))]);
    });
    const isRare = hits.length <= Math.max(FEW, excerpts.length * COMMON_SHARE);
    for (const [index] of hits) {
      shared[index] = (shared[index] ?? 0) + 1;
      telling ||=
        isRare &&
        (asked.length <= SHORT_QUESTION ||
          !isEveryday(term) ||
          (shared[index] ?? 0) > asked.length * MOST_OF_THEM);
    }
    const rarity = Math.log(1 + (excerpts.length - hits.length + 0.5) / (hits.length + 0.5));
    for (const [index, weight] of hits) scores[index] = (scores[index] ?? 0) + rarity * weight;
  }
  return telling ? scores : scores.fill(0);
}

export function withNeighbours(excerpts: Excerpt[], scores: Float64Array): Float64Array {
  const together = (a?: Excerpt, b?: Excerpt): boolean =>
    a?.source.conversationId === b?.source.conversationId && textFileOf(a) === textFileOf(b);
  const lent = Float64Array.from(scores);
  scores.forEach((score, index) => {
    if (score <= 0) return;
    LENT.forEach((share, step) => {
      for (const other of [index - step - 1, index + step + 1])
        if (together(excerpts[index], excerpts[other])) lent[other] = (lent[other] ?? 0) + share * score;
    });
  });
  return lent;
}

const textFileOf = (excerpt?: Excerpt): string | undefined =>
  excerpt?.text ? excerpt.source.file?.id : undefined;

/** In standard deviations above the mean, and never below 0. What is unknown (NaN) scores 0. */
export function standardised(scores: Float64Array): Float64Array {
  const known = scores.filter((score) => !Number.isNaN(score));
  const mean = known.reduce((sum, score) => sum + score, 0) / known.length;
  const deviation = Math.sqrt(known.reduce((sum, score) => sum + (score - mean) ** 2, 0) / known.length);
  return scores.map((score) => Math.max(0, (score - mean) / deviation) || 0);
}
