import type { Comparison } from "../../domain/comparison.js";
import { votesFor } from "../../domain/comparison.js";
import { createSeededRandom } from "../../support/random.js";
import { fitRatings, type PairwiseWin, ratingMargins } from "./bradley-terry.js";

/** One question put to several models (the entrants), with people's votes on their lettered answers. */
export type VotedComparison = Pick<Comparison, "entrants" | "votes" | "category">;

/**
 * How many of the newest voted comparisons are ranked. Older comparisons mostly describe models that have
 * changed since.
 */
export const MAX_RANKED_COMPARISONS = 5000;

const VOTE_EMBARGO_MS = 24 * 3600_000;

/**
 * Whether a comparison's votes must stay out of the rankings for now. A blind comparison shows only letters
 * until someone presses Reveal. A vote that moved the leaderboard would show which model is behind its
 * letter, so blind votes count only after Reveal or after a day.
 */
export const areVotesEmbargoed = ({ blind, revealed, createdAt }: Comparison): boolean =>
  blind && !revealed && Date.now() - +createdAt < VOTE_EMBARGO_MS;

/** One model's row on the leaderboard. `low` and `high` bound the 95% interval of the rating. */
export interface Standing {
  modelId: string;
  rating: number;
  low: number;
  high: number;
  /** The number of votes in which the model's answer was a candidate. */
  votes: number;
  /** How many of those votes chose it. A tie is not counted. */
  votesWon: number;
  medianMs?: number;
  medianCost?: number;
}

/**
 * Converts a comparison's votes to pairwise wins. The chosen answer beats every other answer that was
 * complete when the vote was cast. A tie is half a win each way for every pair, and "none" gives no wins.
 */
export function votesToWins({ entrants, votes }: VotedComparison, weight = 1): PairwiseWin[] {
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

/** Returns the median, ignoring missing values. Undefined if there are no numbers. */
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

function countVotesWon(comparisons: VotedComparison[], modelId: string): number {
  return comparisons.reduce((sum, comparison) => {
    const entrant = comparison.entrants.find((each) => each.modelId === modelId);
    return entrant ? sum + votesFor(comparison, entrant.letter) : sum;
  }, 0);
}

/**
 * Computes each model's standing, best first. The resampling is seeded, so the same votes always give the
 * same leaderboard.
 */
export function computeStandings(comparisons: VotedComparison[]): Standing[] {
  const wins = comparisons.map((comparison) => votesToWins(comparison)).filter(({ length }) => length > 0);
  const margins = ratingMargins(wins, createSeededRandom(wins.length));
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
        votesWon: countVotesWon(comparisons, modelId),
        medianMs,
        medianCost,
      };
    })
    .sort((a, b) => b.rating - a.rating);
}
