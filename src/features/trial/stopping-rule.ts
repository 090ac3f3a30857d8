import type { TrialScore } from "../../domain/trial.js";

/**
 * A trial counts a new model's wins and losses against a baseline model, over pairs of answers to the same
 * question. It is a group sequential test: it checks its score this many times, at even intervals, and stops
 * at the first check (a "look") with a clear result.
 */
export const PLANNED_LOOKS = 4;
/**
 * The O'Brien-Fleming boundary at the last look, in standard errors. Earlier looks have higher boundaries.
 * The published value of 2.024 assumes a continuous distribution. With small whole numbers of wins, it takes
 * 2.2 to keep false positives under 5% for every size of trial.
 */
const FINAL_Z_BOUND = 2.2;

export type Score = Pick<TrialScore, "wins" | "losses">;

/** Returns how many of the questions have been asked by the given look. Looks are counted from 1. */
export const questionsAskedByLook = (look: number, questions: number): number =>
  Math.ceil((questions * look) / PLANNED_LOOKS);

/**
 * Returns the confidence interval of the new model's share of the pairs that had a winner. It is as wide as
 * the look's boundary, which gives 95% confidence over all looks together.
 */
export const winShareInterval = (look: number, score: Score): [low: number, high: number] =>
  wilsonInterval(score, FINAL_Z_BOUND * Math.sqrt(PLANNED_LOOKS / look));

/** Returns the Wilson interval of the share of wins, `bound` standard errors to each side. */
export function wilsonInterval({ wins, losses }: Score, bound: number): [low: number, high: number] {
  const decided = wins + losses;
  const spread = bound * Math.sqrt((wins * losses) / (decided || 1) + bound ** 2 / 4);
  const [centre, denominator] = [wins + bound ** 2 / 2, decided + bound ** 2];
  return [Math.max(0, (centre - spread) / denominator), Math.min(1, (centre + spread) / denominator)];
}

/**
 * Says whether the new model is better or worse than the baseline. The verdict is unclear while the interval
 * includes one half.
 */
export function verdictAtLook(look: number, score: Score): "better" | "worse" | "unclear" {
  const [low, high] = winShareInterval(look, score);
  return low > 0.5 ? "better" : high < 0.5 ? "worse" : "unclear";
}

/** Whether a trial ends at this look: it is the last, or one model is clearly ahead. */
export const endsAtLook = (look: number, score: Score): boolean =>
  look === PLANNED_LOOKS || verdictAtLook(look, score) !== "unclear";
