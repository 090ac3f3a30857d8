import type { TrialTally } from "../../domain/message.js";

export const LOOKS = 4;
/**
 * O'Brien and Fleming's bound at the last look, in standard errors. Earlier looks need more. Their 2.024 is for a
 * smooth curve: with so few whole wins, this is what keeps false claims under 5% for every size of trial.
 */
const LAST_BOUND = 2.2;

type Score = Pick<TrialTally, "wins" | "losses">;
export type TrialVerdict = "better" | "worse" | "unclear";

/** How many of the questions have been asked by that look, counted from 1. */
export const askedBy = (look: number, questions: number): number => Math.ceil((questions * look) / LOOKS);

/**
 * The new model's share of the pairs that had a winner lies in here, at 95% over all the looks together. It is
 * Wilson's interval, at that look's bound.
 */
export function intervalAt(look: number, { wins, losses }: Score): [low: number, high: number] {
  const decided = wins + losses;
  const bound = LAST_BOUND * Math.sqrt(LOOKS / look);
  const spread = bound * Math.sqrt((wins * losses) / (decided || 1) + bound ** 2 / 4);
  const [centre, size] = [wins + bound ** 2 / 2, decided + bound ** 2];
  return [Math.max(0, (centre - spread) / size), Math.min(1, (centre + spread) / size)];
}

export function verdictAt(look: number, score: Score): TrialVerdict {
  const [low, high] = intervalAt(look, score);
  return low > 0.5 ? "better" : high < 0.5 ? "worse" : "unclear";
}
