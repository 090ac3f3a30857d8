import { type Comparison, isUnrevealed } from "../../../domain/comparison.js";
import type { Conversation } from "../../../domain/conversation.js";
import { deriveId } from "../../../domain/ids.js";
import type { Judging } from "../../../domain/message.js";
import { UNFINISHED_STATUSES } from "../../../domain/message-state.js";
import type { CatalogModel } from "../../../domain/model.js";
import { isChannelLevel } from "../../../domain/place.js";
import { newWork } from "../../../engine/new-work.js";
import type { RequestContext } from "../../../engine/request-context.js";
import { requestOnce } from "../../../engine/request-once.js";
import { jobDeadline, wakeWorker } from "../../../engine/wake.js";
import { UserError } from "../../../support/errors.js";
import { OverBudgetError } from "../../../usage/refusals.js";
import { formatConversationName, withReplyPlace } from "../../conversations/conversations.js";
import { loadComparisonAnswers } from "../../conversations/pick.js";
import { requireTextAnswers } from "../open-comparison.js";
import { chooseJudges } from "./choose.js";
import { JUDGING_WORK } from "./work.js";

const AFTER_REVEAL = "The models will judge after Reveal, so that their verdict sways no vote.";

/**
 * Requests that models rank a comparison's answers. For a blind comparison, the judging is put on hold until
 * someone presses Reveal to show the models' names. Returns a confirmation for the requester, or undefined if
 * the thread itself will show what became of the request.
 */
export async function requestJudging(
  ctx: RequestContext,
  conversation: Conversation,
  comparison: Comparison,
  judgeName?: string,
): Promise<string | undefined> {
  requireTextAnswers(comparison, "judged by models");
  const { store } = ctx.services;
  const allAnswers = await loadComparisonAnswers(store, comparison);
  if (allAnswers.some(({ status }) => UNFINISHED_STATUSES.includes(status)))
    throw new UserError("Some answers are still being written. Ask the models when all have ended.");
  const answers = allAnswers.filter(({ status }) => status === "complete");
  const mustWaitForReveal = isUnrevealed(comparison);
  // Accepting or refusing a named judge would give away whether that model wrote one of the answers.
  if (mustWaitForReveal && judgeName)
    throw new UserError("Name a judge after **Reveal**. Without `--model`, I choose one and wait for it.");
  if (mustWaitForReveal && (await store.work.hasWorkOnHold(conversation._id, comparison._id)))
    return AFTER_REVEAL;

  const judges = chooseJudges(await ctx.catalog(), answers, judgeName);
  const work = newWork<Judging>(withReplyPlace(ctx, conversation), {
    _id: deriveId(
      comparison._id,
      "judging",
      ...judges.map(({ id }) => id),
      ...answers.map(({ letter }) => letter),
    ),
    kind: "judging",
    author: ctx.user,
    position: ctx.position,
    comparisonGroupId: comparison._id,
    // `chooseJudges` returns at least one judge.
    model: judges[0] as CatalogModel,
    judges,
    // Work without a due time is on hold: no worker takes it up.
    ...(mustWaitForReveal && { dueAt: undefined }),
  });
  // Whether an earlier judging must be redone because one of its judges gave no verdict. Such a judging is
  // normally marked `partial` and has a Retry button, so it is left alone. Judgings stored by an older
  // version lack that mark, and are recognized by the missing verdict.
  const isMissingVerdict = async ({ partial }: Judging): Promise<boolean> =>
    !partial && judges.some(({ id }) => !comparison.verdicts?.some(({ judge }) => judge === id));
  const earlier = await requestOnce(ctx, JUDGING_WORK, work, isMissingVerdict).catch((error) => {
    // The budget error's own text may name a judge. The judges are often the answers' authors, so that would
    // give away a model of the blind comparison.
    throw mustWaitForReveal && error instanceof OverBudgetError
      ? new UserError("The monthly budget does not cover the judges.")
      : error;
  });
  if (!mustWaitForReveal) {
    if (earlier)
      return `The models ${earlier.status === "complete" ? "have judged" : "are judging"} that comparison already.`;
    return isChannelLevel(ctx.place)
      ? `Asking the models about ${formatConversationName(ctx, conversation)}.`
      : undefined;
  }
  // Someone may have pressed Reveal just before this work was stored, in which case Reveal did not release
  // it.
  if ((await store.comparisons.getComparison(comparison.workspaceId, comparison._id))?.revealed)
    await releaseJudging(ctx, conversation, comparison);
  return AFTER_REVEAL;
}

/** Starts any judging that was on hold until the comparison was revealed. */
export async function releaseJudging(
  { services: { store, jobs } }: RequestContext,
  { _id, place }: Conversation,
  comparison: Comparison,
): Promise<void> {
  if (await store.work.releaseWorkOnHold(_id, comparison._id, jobDeadline()))
    // `wakeWorker` queues a job that runs all of the conversation's ready work. Its parameter type requires a
    // message `_id`, which it never reads, so the ballot's id serves as a filler.
    await wakeWorker(jobs, { _id: comparison.ballotId, conversationId: _id, place, stage: "model" });
}
