import type { Comparison } from "../../domain/comparison.js";
import { seeded } from "../../support/random.js";
import { fitRatings, ratingMargins, type Win } from "./bradley-terry.js";

export type VotedComparison = Pick<Comparison, "entrants" | "votes" | "category">;

/** The newest comparisons with votes that are counted. Older ones mostly speak of models that have changed since. */
export const MAX_RANKED_COMPARISONS = 5000;

const VOTE_EMBARGO_MS = 24 * 3600_000;

/** A vote that moved the board would show its voter which model is behind the letter. Unrevealed, it counts after a day. */
export const areVotesEmbargoed = ({ blind, revealed, createdAt }: Comparison): boolean =>
  blind && !revealed && Date.now() - +createdAt < VOTE_EMBARGO_MS;

export interface Standing {
  modelId: string;
  rating: number;
  low: number;
  high: number;
  /** Votes in which its answer was a candidate. */
  votes: number;
  medianMs?: number;
  medianCost?: number;
}

/** A vote beats each other answer that was complete at the time, a tie is half a win for every pair, and "none" is no win. */
export function votesToWins({ entrants, votes }: VotedComparison, weight = 1): Win[] {
  return votes.flatMap(({ choice, among }) => {
    const candidates = entrants.filter(({ letter }) => among.includes(letter));
    return candidates
      .filter(({ letter }) => choice === "tie" || choice === letter)
      .flatMap((winner) =>
        candidates
          .filter((loser) => loser !== winner)
          .map((loser) => ({
            winner: winner.modelId,
            loser: loser.modelId,
            weight: choice === "tie" ? weight / 2 : weight,
          })),
      );
  });
}

export function median(values: (number | null | undefined)[]): number | undefined {
  const sorted = values.filter((value) => typeof value === "number").sort((a, b) => a - b);
  const [low, high] = [sorted[(sorted.length - 1) >> 1], sorted[sorted.length >> 1]];
  return low === undefined || high === undefined ? undefined : (low + high) / 2;
}

export function completeAnswersBy(comparisons: VotedComparison[], modelId: string): Comparison["entrants"] {
  return comparisons.flatMap(({ entrants }) =>
    entrants.filter((entrant) => entrant.modelId === modelId && entrant.status === "complete"),
  );
}

export function countVotesInvolving(comparisons: VotedComparison[], modelId: string): number {
  return comparisons.reduce((sum, { entrants, votes }) => {
    const letter = entrants.find((entrant) => entrant.modelId === modelId)?.letter;
    return sum + votes.filter(({ among }) => letter && among.includes(letter)).length;
  }, 0);
}

/** Best first. The resampling is seeded, so the same votes always give the same board. */
export function computeStandings(comparisons: VotedComparison[]): Standing[] {
  const wins = comparisons.map((comparison) => votesToWins(comparison)).filter(({ length }) => length > 0);
  const margins = ratingMargins(wins, seeded(wins.length));
  return [...fitRatings(wins.flat())]
    .map(([modelId, rating]) => {
      const margin = margins.get(modelId) ?? 0;
      const [low, high] = [rating - margin, rating + margin];
      const answers = completeAnswersBy(comparisons, modelId);
      const [medianMs, medianCost] = [
        median(answers.map(({ ms }) => ms)),
        median(answers.map(({ cost }) => cost)),
      ];
      return {
        modelId,
        rating,
        low,
        high,
        votes: countVotesInvolving(comparisons, modelId),
        medianMs,
        medianCost,
      };
    })
    .sort((a, b) => b.rating - a.rating);
}
