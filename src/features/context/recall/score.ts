import { isGenericTerm, termsOf } from "../../../domain/search-terms.js";
import { yieldingToEventLoop } from "../../../support/async.js";
import type { Excerpt } from "./passages.js";

/**
 * BM25 parameters: K1 sets how quickly a repeated term saturates, and B how much a passage's length counts.
 */
const K1 = 1.2;
const B = 0.1;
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
/** The share of its score that a passage adds to its neighbours at distance 1, 2 and so on. */
const NEIGHBOUR_SHARES = [0.3, 0.3, 0.2, 0.1, 0.1];
/** How many passages on each side a passage lends to. */
export const NEIGHBOUR_REACH = NEIGHBOUR_SHARES.length;
/** The factor on the score of a passage whose author the question names. */
const NAMED_AUTHOR_WEIGHT = 2;

type Searchable = Pick<Excerpt, "terms" | "termCount">;

/** How common a question's terms are in everything that is searched. */
export interface TermStatistics {
  /** The number of passages or messages. */
  total: number;
  /** How many of them have each of the question's terms. */
  counts: Map<string, number>;
}

/** Returns the distinct terms that a question is searched by. */
export const questionTermsOf = (question: string): string[] =>
  [...new Set(termsOf(question))].slice(0, MAX_QUESTION_TERMS);

/** BM25's inverse document frequency: the weight of a term that `count` of `total` passages have. */
export const rarityOf = (count: number, total: number): number =>
  Math.log(1 + (Math.max(0, total - count) + 0.5) / (count + 0.5));

/** Counts a term in a passage, whose `terms` are one string with a space on both sides of each. */
export function countTerm({ terms }: Searchable, term: string): number {
  let times = 0;
  // The spaces are tested afterwards, because a search for a string that begins with one stops at every word.
  for (let at = terms.indexOf(term); at >= 0; at = terms.indexOf(term, at + 1))
    if (terms[at - 1] === " " && terms[at + term.length] === " ") times++;
  return times;
}

/**
 * Scores passages against a question with BM25. All scores are 0 unless some passage shares a distinctive
 * word with the question, or most of the question's generic words (`isGenericTerm`).
 */
export async function scoreByKeywords(excerpts: Searchable[], question: string): Promise<Float64Array> {
  const questionTerms = questionTermsOf(question);
  const { scores, matchesByTerm } = await scoreByBm25(excerpts, questionTerms);
  const sharedTermCounts = new Uint8Array(excerpts.length);
  for (const [term, matches] of matchesByTerm) {
    const isRare = matches.length <= Math.max(ALWAYS_RARE_COUNT, excerpts.length * COMMON_SHARE);
    const isSubject = questionTerms.length <= SHORT_QUESTION_TERMS || !isGenericTerm(term);
    for (const index of matches) {
      const shared = (sharedTermCounts[index] ?? 0) + 1;
      sharedTermCounts[index] = shared;
      if (isRare && (isSubject || shared > questionTerms.length * MIN_SHARED_TERMS_SHARE)) return scores;
    }
  }
  return scores.fill(0);
}

/**
 * Returns each passage's BM25 score, and the indexes of the passages that have each term. Pass `statistics`
 * if the passages are only a selection of what was searched.
 */
export async function scoreByBm25(
  excerpts: Searchable[],
  questionTerms: string[],
  statistics?: TermStatistics,
): Promise<{ scores: Float64Array; matchesByTerm: Map<string, number[]> }> {
  const scores = new Float64Array(excerpts.length);
  const matchesByTerm = new Map<string, number[]>();
  const averageLength = excerpts.reduce((sum, { termCount }) => sum + termCount, 0) / excerpts.length;
  for await (const term of yieldingToEventLoop(questionTerms)) {
    const hits: [index: number, weight: number][] = [];
    excerpts.forEach((excerpt, index) => {
      const times = countTerm(excerpt, term);
      const { termCount } = excerpt;
      if (times > 0)
        hits.push([index, (times * (K1 + 1)) / (times + K1 * (1 - B + (B * termCount) / averageLength))]);
    });
    const rarity = rarityOf(
      statistics?.counts.get(term) ?? hits.length,
      statistics?.total ?? excerpts.length,
    );
    for (const [index, weight] of hits) scores[index] = (scores[index] ?? 0) + rarity * weight;
    matchesByTerm.set(
      term,
      hits.map(([index]) => index),
    );
  }
  return { scores, matchesByTerm };
}

/**
 * Adds part of each excerpt's score to its neighbours in the same thread, conversation or file, because a
 * reply seldom repeats the words of the message that it answers.
 */
export function boostNeighbours(excerpts: Excerpt[], scores: Float64Array): Float64Array {
  const neighboursOf = createNeighbourFinder(excerpts);
  const boosted = Float64Array.from(scores);
  scores.forEach((score, index) => {
    if (score <= 0) return;
    NEIGHBOUR_SHARES.forEach((share, step) => {
      for (const other of neighboursOf(index, step + 1))
        boosted[other] = (boosted[other] ?? 0) + share * score;
    });
  });
  return boosted;
}

/**
 * Returns a function that lists the indexes of the excerpts at a distance from one. The excerpts of a memory
 * are a selection with gaps, so their `slots` say what is adjacent. All others are adjacent as they are
 * listed.
 */
export function createNeighbourFinder(excerpts: Excerpt[]): (index: number, distance: number) => number[] {
  const indexBySlot = new Map<number, number>();
  excerpts.forEach(({ slots = [] }, index) => {
    for (const slot of slots) indexBySlot.set(slot, index);
  });
  const haveSameSource = (a?: Excerpt, b?: Excerpt): boolean =>
    a?.source.conversationId === b?.source.conversationId && textFileOf(a) === textFileOf(b);
  return (index, distance) => {
    const excerpt = excerpts[index];
    if (!excerpt?.source.mirrored)
      return [index - distance, index + distance].filter((other) => haveSameSource(excerpt, excerpts[other]));
    return (excerpt.slots ?? [])
      .flatMap((slot) => [slot - distance, slot + distance])
      .flatMap((slot) => indexBySlot.get(slot) ?? []);
  };
}

/**
 * Raises the scores of what was written by someone whom the question names. As a mere search term, the name
 * of a frequent speaker weighs almost nothing. Apply it after `boostNeighbours`, so that it favours that
 * person's reply over the message that matched.
 */
export function boostNamedAuthors(excerpts: Excerpt[], scores: Float64Array, question: string): Float64Array {
  const questionTerms = new Set(questionTermsOf(question));
  const names = new Set(excerpts.map(({ source }) => source.by?.name));
  const named = new Set(
    [...names].filter((name = "") => termsOf(name).some((term) => questionTerms.has(term))),
  );
  return scores.map((score, index) =>
    named.has(excerpts[index]?.source.by?.name) ? score * NAMED_AUTHOR_WEIGHT : score,
  );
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
