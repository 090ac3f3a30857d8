import { isGenericTerm, termsOf } from "../../../domain/search-terms.js";
import { yieldingToEventLoop } from "../../../support/async.js";
import type { Excerpt } from "./passages.js";

/**
 * BM25 parameters: K1 sets how quickly a repeated term saturates, and B how much a passage's length counts.
 */
const K1 = 1.2;
const B = 0.3;
const MAX_QUESTION_TERMS = 64;
/**
 * A term found in a larger share of passages still ranks them, but is no evidence that any of them is
 * relevant.
 */
const COMMON_SHARE = 0.3;
/** A term found in at most this many passages counts as rare, whatever their share. */
const ALWAYS_RARE_COUNT = 10;
/**
 * Generic request words ("write", "explain") are evidence of relevance only if one passage has more than this
 * share of the question's terms.
 */
const MIN_SHARED_TERMS_SHARE = 2 / 3;
/** In a question of at most this many terms, even a generic word is the subject: "What was the door code?" */
const SHORT_QUESTION_TERMS = 4;
/** The share of its score that a passage adds to its neighbours at distance 1, 2 and 3. */
const NEIGHBOUR_SHARES = [0.3, 0.2, 0.1];

/**
 * Scores passages against a question with BM25. All scores are 0 unless some passage shares a distinctive
 * word with the question, or most of the question's generic words (`isGenericTerm`).
 */
export async function scoreByKeywords(
  excerpts: Pick<Excerpt, "terms" | "termCount">[],
  question: string,
): Promise<Float64Array> {
  const scores = new Float64Array(excerpts.length);
  const averageLength = excerpts.reduce((sum, { termCount }) => sum + termCount, 0) / excerpts.length;
  let hasRelevantMatch = false;
  const questionTerms = [...new Set(termsOf(question))].slice(0, MAX_QUESTION_TERMS);
  const sharedTermCounts = new Uint8Array(excerpts.length);
  for await (const term of yieldingToEventLoop(questionTerms)) {
    // `terms` is one string, with a space on both sides of each term.
    const needle = ` ${term} `;
    const hits: [index: number, weight: number][] = [];
    excerpts.forEach(({ terms, termCount }, index) => {
      let times = 0;
      for (let at = terms.indexOf(needle); at >= 0; at = terms.indexOf(needle, at + 1)) times++;
      if (times > 0)
        hits.push([index, (times * (K1 + 1)) / (times + K1 * (1 - B + (B * termCount) / averageLength))]);
    });
    const isRare = hits.length <= Math.max(ALWAYS_RARE_COUNT, excerpts.length * COMMON_SHARE);
    for (const [index] of hits) {
      sharedTermCounts[index] = (sharedTermCounts[index] ?? 0) + 1;
      hasRelevantMatch ||=
        isRare &&
        (questionTerms.length <= SHORT_QUESTION_TERMS ||
          !isGenericTerm(term) ||
          (sharedTermCounts[index] ?? 0) > questionTerms.length * MIN_SHARED_TERMS_SHARE);
    }
    const rarity = Math.log(1 + (excerpts.length - hits.length + 0.5) / (hits.length + 0.5));
    for (const [index, weight] of hits) scores[index] = (scores[index] ?? 0) + rarity * weight;
  }
  return hasRelevantMatch ? scores : scores.fill(0);
}

/**
 * Adds part of each excerpt's score to its neighbours in the same conversation or file, because a reply
 * seldom repeats the words of the message that it answers.
 */
export function boostNeighbours(excerpts: Excerpt[], scores: Float64Array): Float64Array {
  const haveSameSource = (a?: Excerpt, b?: Excerpt): boolean =>
    a?.source.conversationId === b?.source.conversationId && textFileOf(a) === textFileOf(b);
  const boosted = Float64Array.from(scores);
  scores.forEach((score, index) => {
    if (score <= 0) return;
    NEIGHBOUR_SHARES.forEach((share, step) => {
      for (const other of [index - step - 1, index + step + 1])
        if (haveSameSource(excerpts[index], excerpts[other]))
          boosted[other] = (boosted[other] ?? 0) + share * score;
    });
  });
  return boosted;
}

/**
 * Returns the id of the text file that an excerpt is from. Undefined for a message, or an image (empty
 * `text`).
 */
const textFileOf = (excerpt?: Excerpt): string | undefined =>
  excerpt?.text ? excerpt.source.file?.id : undefined;

/**
 * Returns how many standard deviations each score is above the mean. Lower and unknown (NaN) scores become 0.
 */
export function positiveZScores(scores: Float64Array): Float64Array {
  const known = scores.filter((score) => !Number.isNaN(score));
  const mean = known.reduce((sum, score) => sum + score, 0) / known.length;
  const deviation = Math.sqrt(known.reduce((sum, score) => sum + (score - mean) ** 2, 0) / known.length);
  return scores.map((score) => Math.max(0, (score - mean) / deviation) || 0);
}
