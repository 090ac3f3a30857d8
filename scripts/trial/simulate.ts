import { type PairOutcome, scoreOf } from "../../src/domain/trial.js";
import { endsAtLook, questionsAskedByLook } from "../../src/features/trial/stopping-rule.js";
import { concludeTrial, type Verdict } from "../../src/features/trial/verdict.js";

/**
 * Runs the product's rule on the judge's outcome for each question. `votes` are people's outcomes for the
 * first of the same questions. Those on questions that a trial stops before are not used.
 */
export function simulateTrial(
  judged: PairOutcome[],
  votes: PairOutcome[] = [],
): { verdict: Verdict; asked: number } {
  for (let look = 1; ; look++) {
    const asked = questionsAskedByLook(look, judged.length);
    const score = scoreOf(judged.slice(0, asked));
    if (endsAtLook(look, score))
      return { verdict: concludeTrial(look, score, scoreOf(votes.slice(0, asked))).verdict, asked };
  }
}

/** Returns the outcome from the other model's side. */
export const reverse = (outcome: PairOutcome): PairOutcome =>
  (({ win: "loss", tie: "tie", loss: "win" }) as const)[outcome];

/** Returns a model's share of the outcomes, in which a tie is half a win. */
export function shareWithTies(outcomes: PairOutcome[]): number {
  const { wins, ties } = scoreOf(outcomes);
  return (wins + ties / 2) / outcomes.length;
}

export const claimsDifference = (verdict: Verdict): boolean => verdict === "better" || verdict === "worse";
