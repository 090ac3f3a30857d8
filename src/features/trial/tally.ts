import type { TrialAnswer, TrialPair } from "../../db/trial-pairs.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { Trial } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { type PairOutcome, scoreOf, type TrialTally } from "../../domain/trial.js";
import { callCost } from "../../usage/cost.js";
import { PLANNED_LOOKS, questionsAskedByLook } from "./stopping-rule.js";

/**
 * The result for one question. `stored` is the baseline model's answer in the chat, which counts unless the
 * pair has a `baseline` of its own. A result without a pair is left out of the score. It has an `error` if a
 * call could not be completed, as in a provider's outage. It is empty if the question or the baseline answer
 * was deleted, if the question was edited, or if deletions interrupted every attempt.
 */
export type PairResult = { pair: TrialPair; stored?: TrialAnswer } | { error?: string };

/**
 * Whether a pair needs no more calls: the new model failed to answer, or the judge has seen the two answers
 * in both orders.
 */
export const isPairDecided = ({ failure, verdicts }: TrialPair): boolean =>
  failure !== undefined || verdicts.length === 2;

export const idOfPair = (trial: Trial, answerId: MessageId | undefined): string =>
  deriveId(trial._id, answerId);

/** Lists the questions that a finished trial got to. */
export const listAskedIds = ({ answerIds, looks = PLANNED_LOOKS }: Trial): MessageId[] =>
  answerIds.slice(0, questionsAskedByLook(looks, answerIds.length));

/**
 * Returns a pair's outcome for the new model. A pair is the new and the baseline model's answers to one
 * question. A judge model sees it in both orders, and a verdict that flips with the order is a tie. A failure
 * to answer is a loss.
 */
export function pairOutcome({ failure, verdicts }: TrialPair): PairOutcome {
  const verdictsForNew = verdicts.filter(({ prefersNew }) => prefersNew).length;
  if (failure !== undefined || verdictsForNew === 0) return "loss";
  return verdictsForNew === 1 ? "tie" : "win";
}

/** Whether the judge read a shortened version of the question or an answer. */
export const isPairAbridged = ({ verdicts }: TrialPair): boolean => verdicts.some(({ abridged }) => abridged);

function computeMeans(model: CatalogModel, answers: Partial<TrialAnswer>[]): TrialTally["means"][number] {
  const mean = (measure: (answer: Partial<TrialAnswer>) => number): number =>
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
    length: mean(({ text = "" }) => text.length),
  };
}

/**
 * Sums up the results so far of trying `model` against the baseline, `against`. The means cover only the
 * questions that both models answered.
 */
export function tallyTrial({ model, against }: Trial, results: PairResult[]): TrialTally {
  const counted = results.filter((result) => "pair" in result);
  const answered = counted.filter(({ pair }) => pair.failure === undefined);
  return {
    ...scoreOf(counted.map(({ pair }) => pairOutcome(pair))),
    failed: counted.length - answered.length,
    failure: counted.find(({ pair }) => pair.failure)?.pair.failure,
    cutOff: counted.filter(({ pair }) => pair.cutOff).length,
    baselineCutOff: counted.filter(({ pair }) => pair.baseline?.cutOff).length,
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
              answered.flatMap(({ pair, stored }) => pair.baseline ?? stored ?? []),
            ),
          ]
        : [],
  };
}
