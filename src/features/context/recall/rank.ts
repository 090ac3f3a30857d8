import { groupBy } from "../../../support/group-by.js";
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
/** In this many best threads of a memory, this many last excerpts get this share of their thread's score. */
const OUTCOME = { threads: 3, excerpts: 3, share: 0.3 };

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
  const ranked = excerpts.map((excerpt, index) => ({ excerpt, share: (scores[index] ?? 0) / best }));
  raiseBestThreads(ranked);
  // The list is reversed so that of two equal excerpts, the later one comes first.
  return ranked
    .filter(({ excerpt, share }) => share >= (excerpt.text ? MIN_SCORE_SHARE.text : MIN_SCORE_SHARE.image))
    .reverse()
    .sort((a, b) => b.share - a.share)
    .slice(0, MAX_RANKED);
}

/**
 * Raises the replies in a memory's best threads, because the one that settles a long discussion ("Fine, the
 * second one") seldom names its subject. The last ones are raised most, and the rest fill any room that is
 * left.
 */
function raiseBestThreads(ranked: RankedExcerpt[]): void {
  const rootIdOf = ({ excerpt: { source } }: RankedExcerpt): string | undefined =>
    source.mirrored?.threadId ?? source.mirrored?.chatId;
  const best = groupBy(ranked.filter(rootIdOf), rootIdOf)
    .map((thread) => ({ thread, share: Math.max(...thread.map(({ share }) => share)) }))
    .filter(({ share }) => share >= OUTCOME.share)
    .sort((a, b) => b.share - a.share)
    .slice(0, OUTCOME.threads);
  for (const { thread, share } of best)
    thread
      .sort((a, b) => +b.excerpt.source.createdAt - +a.excerpt.source.createdAt)
      .forEach((each, fromEnd) => {
        const floor = fromEnd < OUTCOME.excerpts ? OUTCOME.share * share : MIN_SCORE_SHARE.text;
        each.share = Math.max(each.share, floor);
      });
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
