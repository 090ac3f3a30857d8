import type { MessageId } from "../../domain/ids.js";
import type { Trial } from "../../domain/message.js";
import { WorkFailure, type WorkOutcome, type WorkRun } from "../../engine/work-run.js";
import { OverBudgetError } from "../../usage/refusals.js";
import { evaluatePair } from "./evaluate-pair.js";
import { MAX_RECENT_TRIALS, TRIAL_ALREADY_RUNNING_MESSAGE } from "./recent-trials.js";
import { endsAtLook, questionsAskedByLook } from "./stopping-rule.js";
import { type PairResult, tallyTrial } from "./tally.js";

const CONCURRENCY = 4;
/**
 * This many errors in a row indicate an outage. The trial then fails, so that it can be retried later instead
 * of using up its questions.
 */
const MAX_CONSECUTIVE_FAILURES = 6;

/**
 * Runs a trial of a new model against a baseline model. Each question yields a pair: the two
 * models' answers, which a judge model compares. Evaluates the questions a quarter at a time, and stops early
 * once the result is clear.
 */
export async function runTrial(run: WorkRun<Trial>): Promise<WorkOutcome<Trial>> {
  const { _id, workspaceId, answerIds, conversationId, round, askedBefore = 0 } = run.message;
  const { trials, trialPairs } = run.services.store;
  // Only one trial may run in a workspace. This trial is already marked `generating`, so if two start at the
  // same moment, at least one sees the other.
  const others = (await trials.listTrials(workspaceId, MAX_RECENT_TRIALS)).filter(
    (other) => other._id !== _id,
  );
  if (others.some(({ status }) => status === "generating"))
    throw new WorkFailure({ message: TRIAL_ALREADY_RUNNING_MESSAGE });
  const storedPairs = await trialPairs.listOf(conversationId);
  // Each Retry begins a new round, which normally reuses the stored pairs. If the new model failed every
  // question in earlier rounds, they are discarded, so that the model can be tried again after its settings
  // have been fixed.
  if (storedPairs.length > 0 && storedPairs.every((pair) => pair.failure && pair.round < round))
    await trialPairs.deleteOfConversation(conversationId);
  const results: PairResult[] = [];
  const lastError = (): string | undefined =>
    results.flatMap((result) => ("error" in result && result.error) || []).at(-1);

  const evaluate = async (id: MessageId): Promise<void> => {
    results.push(await evaluatePair(run, id));
    await run.savePartialResult({ tally: tallyTrial(run.message, results) });
    // Refreshes the trial's message in the chat, which shows the tally just saved.
    run.showProgress({});
    const recentFailures = results.slice(-MAX_CONSECUTIVE_FAILURES).filter((result) => "error" in result);
    if (recentFailures.length === MAX_CONSECUTIVE_FAILURES)
      throw new WorkFailure({ message: `I cannot go on. ${lastError()}` });
  };

  // A "look" is one check of the score, made after each quarter of the questions.
  for (let looks = 1; ; looks++) {
    await forEachConcurrently(
      answerIds.slice(results.length, questionsAskedByLook(looks, answerIds.length)),
      evaluate,
    );
    const tally = tallyTrial(run.message, results);
    // A trial that has been given more questions must not stop before it has asked any of them.
    if (!endsAtLook(looks, tally) || results.length <= askedBefore) continue;
    if (tally.leftOut > results.length / 2)
      throw new WorkFailure({
        message: `Too few questions could be judged. ${lastError() ?? "Most have been deleted."}`,
      });
    // `means` holds the average cost, time and length of the answers, and is empty if the new model answered
    // no question. The trial is then marked `partial`, which gives its message a Retry button.
    return { status: "complete", tally, looks, hasFourVerdicts: true, partial: tally.means.length === 0 };
  }
}

/**
 * Evaluates the ids a few at a time. After a failure, waits for the calls in progress before throwing, so
 * that results already paid for are kept.
 */
async function forEachConcurrently(
  ids: MessageId[],
  evaluate: (id: MessageId) => Promise<void>,
): Promise<void> {
  const queue = [...ids];
  const failures: unknown[] = [];
  let activeLoops = CONCURRENCY;
  const runLoop = async (): Promise<void> => {
    for (let id = queue.shift(); id && failures.length === 0; id = queue.shift()) {
      try {
        await evaluate(id);
      } catch (error) {
        // The other loops may have reserved the money that this call lacks, so this loop ends and leaves the
        // id to them.
        if (error instanceof OverBudgetError && activeLoops > 1) queue.unshift(id);
        else failures.push(error);
        break;
      }
    }
    activeLoops--;
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, runLoop));
  if (failures.length > 0) throw failures[0];
}
