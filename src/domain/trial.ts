import { z } from "zod";
import { REASONING_EFFORTS } from "./model.js";

// In a trial, a new model answers questions, and each answer is compared with the baseline model's answer to
// the same question. Those two answers are a pair.

/** A count of pairs. Wins and losses are the new model's. */
const scoreSchema = z.strictObject({ wins: z.number(), ties: z.number(), losses: z.number() });
export type TrialScore = z.infer<typeof scoreSchema>;
export type PairOutcome = "win" | "tie" | "loss";

/** Returns the outcome for a side that is ahead by `lead`, in votes or in points. */
export const outcomeOfLead = (lead: number): PairOutcome => (lead === 0 ? "tie" : lead > 0 ? "win" : "loss");

export const countPairs = ({ wins, ties, losses }: TrialScore): number => wins + ties + losses;

export function scoreOf(outcomes: PairOutcome[]): TrialScore {
  const score = { wins: 0, ties: 0, losses: 0 };
  for (const outcome of outcomes) score[outcome === "win" ? "wins" : outcome === "tie" ? "ties" : "losses"]++;
  return score;
}

/** The judge model's running score, with what was measured of the answers. */
export const tallySchema = scoreSchema.extend({
  /** The losses in which the new model gave no answer. `failure` is the reason for the first of them. */
  failed: z.number(),
  failure: z.string().optional(),
  /** The pairs in which the new model's answer was cut off, and those in which the baseline's was. */
  cutOff: z.number().optional(),
  baselineCutOff: z.number().optional(),
  /** The pairs that the judge could not read in full. */
  abridged: z.number().optional(),
  /** The questions that are not scored: deleted, hit by an outage, or given no verdict. */
  leftOut: z.number(),
  /**
   * Each model's means over the questions that both answered, the new model first. Costs are at the trial's
   * prices, without caching.
   */
  means: z.array(z.strictObject({ cost: z.number().nullable(), ms: z.number(), length: z.number() })),
});
export type TrialTally = z.infer<typeof tallySchema>;

/** How many pairs people's votes gave a winner, and in how many of those a judge chose the same one. */
export const agreementSchema = z.strictObject({ agreed: z.number(), pairs: z.number() });

/** People's score. A pair counts once however many voted on it, for the answer with more votes. */
export const peopleTallySchema = scoreSchema.extend({ votes: z.number(), agreement: agreementSchema });
export type PeopleTally = z.infer<typeof peopleTallySchema>;

/** The settings that a trial changes for the new model. */
export const triedSettingsSchema = z.strictObject({
  effort: z.enum(REASONING_EFFORTS).optional(),
  /** Replaces the channel's instructions. An empty string tries the model without any. */
  instructions: z.string().optional(),
});
export type TriedSettings = z.infer<typeof triedSettingsSchema>;
