import type { TrialPair } from "../../db/trial-pairs.js";
import type { Trial, TrialTally } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { callCost } from "../../usage/cost.js";
import type { PairResult } from "./evaluate-pair.js";

/**
 * Returns a pair's outcome for the new model. A pair is the new and the baseline model's answers to one
 * question. A judge model sees it in both orders, and a verdict that flips with the order is a tie. A failure
 * to answer is a loss.
 */
export function pairOutcome({ failure, verdicts }: TrialPair): "win" | "tie" | "loss" {
  const verdictsForNew = verdicts.filter(({ prefersNew }) => prefersNew).length;
  if (failure !== undefined || verdictsForNew === 0) return "loss";
  return verdictsForNew === 1 ? "tie" : "win";
}

/** Whether the judge read a shortened version of the question or an answer. */
export const isPairAbridged = ({ verdicts }: TrialPair): boolean => verdicts.some(({ abridged }) => abridged);

function computeMeans(
  model: CatalogModel,
  answers: Pick<TrialPair, "text" | "stats" | "searchCost">[],
): TrialTally["means"][number] {
  const mean = (measure: (answer: (typeof answers)[number]) => number): number =>
    answers.reduce((sum, answer) => sum + measure(answer), 0) / answers.length;
  // Costs are recomputed at the trial's prices and without caching, because only the stored answers had a
  // prompt cache, and prices may have changed since.
  const cost = mean(
    ({ stats, searchCost = 0 }) =>
      searchCost +
      ((stats && callCost(model, { ...stats.tokens, cached: 0, cacheWritten: 0 })) ?? Number.NaN),
  );
  return {
    cost: Number.isNaN(cost) ? null : cost,
    ms: mean(({ stats }) => stats?.ms ?? 0),
    length: mean(({ text }) => text.length),
  };
}

/**
 * Sums up the results so far of trying `model` against the baseline, `against`. The means cover only the
 * questions that both models answered.
 */
export function tallyTrial({ model, against }: Trial, results: PairResult[]): TrialTally {
  const counted = results.filter((result) => "pair" in result);
  const answered = counted.filter(({ pair }) => pair.failure === undefined);
  const countOutcome = (outcome: string): number =>
    counted.filter(({ pair }) => pairOutcome(pair) === outcome).length;
  return {
    wins: countOutcome("win"),
    ties: countOutcome("tie"),
    losses: countOutcome("loss"),
    failed: counted.length - answered.length,
    failure: counted.find(({ pair }) => pair.failure)?.pair.failure,
    cutOff: counted.filter(({ pair }) => pair.cutOff).length,
    abridged: counted.filter(({ pair }) => isPairAbridged(pair)).length,
    leftOut: results.length - counted.length,
    means:
      answered.length > 0
        ? [
            computeMeans(
              model,
              answered.map(({ pair }) => pair),
            ),
            computeMeans(
              against,
              answered.map(({ stored }) => stored),
            ),
          ]
        : [],
  };
}
