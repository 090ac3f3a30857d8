import { hasCloseMatch } from "./embeddings.js";
import type { Excerpt } from "./passages.js";
import { boostNamedAuthors, boostNeighbours, positiveZScores } from "./score.js";
import type { MemoryCandidates } from "./search-memory.js";

/**
 * The share of the best score that an excerpt needs. An image, which is an excerpt with empty `text`, needs
 * more, as it takes the space of thirty passages.
 */
const MIN_SCORE_SHARE = { text: 0.05, image: 0.6 };
const MAX_RANKED = 300;

export interface RankedExcerpt {
  excerpt: Excerpt;
  /** The excerpt's score as a share of the best, by which the results of two searches can be merged. */
  share: number;
}

/**
 * Returns the excerpts that bear on a question, best first. `similarities` are their embeddings' cosines with
 * the question's.
 */
export function rankExcerpts(
  { excerpts, keywordScores }: MemoryCandidates,
  question: string,
  similarities?: Float64Array,
): RankedExcerpt[] {
  const hasKeywordMatch = keywordScores.some((score) => score > 0);
  const isMemory = excerpts[0]?.source.mirrored !== undefined;
  if (!hasKeywordMatch && !(similarities && hasCloseMatch(similarities, isMemory))) return [];
  const ownScores = similarities ? combineScores(keywordScores, similarities) : keywordScores;
  const scores = boostNamedAuthors(excerpts, boostNeighbours(excerpts, ownScores), question);
  const best = scores.reduce((most, score) => Math.max(most, score));
  // The list is reversed so that of two equal excerpts, the later one comes first.
  return excerpts
    .map((excerpt, index) => ({ excerpt, share: (scores[index] ?? 0) / best }))
    .filter(({ excerpt, share }) => share >= (excerpt.text ? MIN_SCORE_SHARE.text : MIN_SCORE_SHARE.image))
    .reverse()
    .sort((a, b) => b.share - a.share)
    .slice(0, MAX_RANKED);
}

/**
 * Adds the z-scores of the keyword and embedding searches. A keyword match always keeps a small positive
 * score, so that a passage with no vector yet never drops to 0.
 */
function combineScores(keywordScores: Float64Array, similarities: Float64Array): Float64Array {
  const embeddingZScores = positiveZScores(similarities);
  const keywordZScores = positiveZScores(keywordScores);
  const sum = keywordScores.map(
    (score, index) => (keywordZScores[index] || Math.sign(score) * 0.1) + (embeddingZScores[index] ?? 0),
  );
  return sum.some((score) => score > 0) ? sum : similarities.map((cosine) => cosine || 0);
}
