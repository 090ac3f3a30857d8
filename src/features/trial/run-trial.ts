import type { MessageId } from "../../domain/ids.js";
import type { Trial } from "../../domain/message.js";
import { WorkFailure, type WorkOutcome, type WorkRun } from "../../engine/work-run.js";
import { OverBudget } from "../../usage/budgets.js";
import { evaluatePair, type Played } from "./pair.js";
import { askedBy, LOOKS, verdictAt } from "./rule.js";
import { ONE_AT_A_TIME, REMEMBERED } from "./running.js";
import { tallyOf } from "./tally.js";

const AT_ONCE = 4;
/** So many troubled questions in a row are an outage, to be waited out and not worked through. */
const TROUBLES_IN_A_ROW = 6;

/** Asks the questions a quarter at a time, until the result is clear. */
export async function runTrial(run: WorkRun<Trial>): Promise<WorkOutcome<Trial>> {
  const { _id, workspaceId, answerIds, conversationId, round } = run.message;
  const { trials, trialPairs } = run.services.store;
  // Claimed first and checked then, so that of a Start and a Retry at one moment, at least one sees the other.
  const others = (await trials.listTrials(workspaceId, REMEMBERED)).filter((other) => other._id !== _id);
  if (others.some(({ status }) => status === "generating")) throw new WorkFailure({ message: ONE_AT_A_TIME });
  const kept = await trialPairs.listOf(conversationId);
  // If it has never answered, Retry is for a model whose settings have been mended.
  if (kept.length > 0 && kept.every((pair) => pair.failure && pair.round < round))
    await trialPairs.deleteOfConversation(conversationId);
  const played: Played[] = [];
  const lastTrouble = (): string | undefined =>
    played.flatMap((one) => ("trouble" in one && one.trouble) || []).at(-1);

  const playOne = async (id: MessageId): Promise<void> => {
    played.push(await evaluatePair(run, id));
    await run.savePartialResult({ tally: tallyOf(run.message, played) });
    run.showProgress({});
    const latest = played.slice(-TROUBLES_IN_A_ROW).filter((one) => "trouble" in one);
    if (latest.length === TROUBLES_IN_A_ROW)
      throw new WorkFailure({ message: `I cannot go on. ${lastTrouble()}` });
  };

  for (let looks = 1; ; looks++) {
    await inLanes(answerIds.slice(played.length, askedBy(looks, answerIds.length)), playOne);
    const tally = tallyOf(run.message, played);
    if (verdictAt(looks, tally) === "unclear" && looks < LOOKS) continue;
    if (tally.leftOut > played.length / 2)
      throw new WorkFailure({
        message: `Too few questions could be judged. ${lastTrouble() ?? "Most have been deleted."}`,
      });
    return { status: "complete", tally, looks, partial: tally.means.length === 0 };
  }
}

/** After a failure, the calls under way end first, so that what they cost is kept. */
async function inLanes(ids: MessageId[], playOne: (id: MessageId) => Promise<void>): Promise<void> {
  const waiting = [...ids];
  const failures: unknown[] = [];
  let lanes = AT_ONCE;
  const lane = async (): Promise<void> => {
    for (let id = waiting.shift(); id && failures.length === 0; id = waiting.shift()) {
      try {
        await playOne(id);
      } catch (error) {
        // The other lanes may hold the money that it lacks.
        if (error instanceof OverBudget && lanes > 1) waiting.unshift(id);
        else failures.push(error);
        break;
      }
    }
    lanes--;
  };
  await Promise.all(Array.from({ length: AT_ONCE }, lane));
  if (failures.length > 0) throw failures[0];
}
