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
import { OverBudgetError } from "../../../usage/budgets.js";
import { formatConversationName, withReplyPlace } from "../../conversations/conversations.js";
import { loadComparisonAnswers } from "../../conversations/pick.js";
import { requireTextAnswers } from "../open-comparison.js";
import { chooseJudges } from "./choose.js";
import { JUDGING_WORK } from "./work.js";

const AFTER_REVEAL = "The models will judge after Reveal, so that their verdict sways no vote.";

/**
 * Requests that models judge a comparison. For a blind comparison, the work is put on hold until Reveal.
 * Returns a receipt for the requester if the thread itself will not show what became of the request.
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
    model: judges[0] as CatalogModel,
    judges,
    ...(mustWaitForReveal && { dueAt: undefined }),
  });
  // Work stored by an older version is not marked `partial` when a judge failed, so the verdicts are checked
  // instead.
  const isMissingVerdict = async ({ partial }: Judging): Promise<boolean> =>
    !partial && judges.some(({ id }) => !comparison.verdicts?.some(({ judge }) => judge === id));
  const earlier = await requestOnce(ctx, JUDGING_WORK, work, isMissingVerdict).catch((error) => {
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
    await wakeWorker(jobs, { _id: comparison.ballotId, conversationId: _id, place, stage: "model" });
}
