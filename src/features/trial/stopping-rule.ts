import type { TrialTally } from "../../domain/message.js";

export const PLANNED_LOOKS = 4;
/**
 * O'Brien and Fleming's bound at the last look, in standard errors. Earlier looks need more. Their 2.024 is for a
 * smooth curve: with so few whole wins, this is what keeps false claims under 5% for every size of trial.
 */
const FINAL_Z_BOUND = 2.2;

type Score = Pick<TrialTally, "wins" | "losses">;
export type TrialVerdict = "better" | "worse" | "unclear";

/** How many of the questions have been asked by that look, counted from 1. */
export const questionsAskedByLook = (look: number, questions: number): number =>
  Math.ceil((questions * look) / PLANNED_LOOKS);

/**
 * The new model's share of the pairs that had a winner lies in here, at 95% over all the looks together. It is
 * Wilson's interval, at that look's bound.
 */
export function winShareInterval(look: number, { wins, losses }: Score): [low: number, high: number] {
  const decided = wins + losses;
  const bound = FINAL_Z_BOUND * Math.sqrt(PLANNED_LOOKS / look);
  const spread = bound * Math.sqrt((wins * losses) / (decided || 1) + bound ** 2 / 4);
  const [centre, denominator] = [wins + bound ** 2 / 2, decided + bound ** 2];
  return [Math.max(0, (centre - spread) / denominator), Math.min(1, (centre + spread) / denominator)];
}

export function verdictAtLook(look: number, score: Score): TrialVerdict {
  const [low, high] = winShareInterval(look, score);
  return low > 0.5 ? "better" : high < 0.5 ? "worse" : "unclear";
}
