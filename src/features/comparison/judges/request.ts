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
import { OverBudget } from "../../../usage/budgets.js";
import { nameOf, seenFrom } from "../../conversations/conversations.js";
import { answersOf } from "../../conversations/pick.js";
import { requireTextAnswers } from "../open-comparison.js";
import { chooseJudges } from "./choose.js";
import { JUDGING } from "./work.js";

const AFTER_REVEAL = "The models will judge after Reveal, so that their verdict sways no vote.";

/** Returns a receipt for the caller, where the thread itself will not show what became of the request. */
export async function requestJudging(
  ctx: RequestContext,
  conversation: Conversation,
  comparison: Comparison,
  judgeName?: string,
): Promise<string | undefined> {
  requireTextAnswers(comparison, "judged by models");
  const { store } = ctx.services;
  const allAnswers = await answersOf(store, comparison);
  if (allAnswers.some(({ status }) => UNFINISHED_STATUSES.includes(status)))
    throw new UserError("Some answers are still being written. Ask the models when all have ended.");
  const answers = allAnswers.filter(({ status }) => status === "complete");
  const mustWaitForReveal = isUnrevealed(comparison);
  // Which models can judge says which ones answered.
  if (mustWaitForReveal && judgeName)
    throw new UserError("Name a judge after **Reveal**. Without `--model`, I choose one and wait for it.");
  if (mustWaitForReveal && (await store.work.hasWorkOnHold(conversation._id, comparison._id)))
    return AFTER_REVEAL;

  const judges = chooseJudges(await ctx.catalog(), answers, judgeName);
  const work = newWork<Judging>(seenFrom(ctx, conversation), {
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
  // An older version kept no note that a judge had failed.
  const isMissingVerdict = async ({ partial }: Judging): Promise<boolean> =>
    !partial && judges.some(({ id }) => !comparison.verdicts?.some(({ judge }) => judge === id));
  const earlier = await requestOnce(ctx, JUDGING, work, isMissingVerdict).catch((error) => {
    throw mustWaitForReveal && error instanceof OverBudget
      ? new UserError("The monthly budget does not cover the judges.")
      : error;
  });
  if (!mustWaitForReveal) {
    if (earlier)
      return `The models ${earlier.status === "complete" ? "have judged" : "are judging"} that comparison already.`;
    return isChannelLevel(ctx.place) ? `Asking the models about ${nameOf(ctx, conversation)}.` : undefined;
  }
  // Reveal may have come just now, too early to find this.
  if ((await store.comparisons.getComparison(comparison.workspaceId, comparison._id))?.revealed)
    await releaseJudging(ctx, conversation, comparison);
  return AFTER_REVEAL;
}

export async function releaseJudging(
  { services: { store, jobs } }: RequestContext,
  { _id, place }: Conversation,
  comparison: Comparison,
): Promise<void> {
  if (await store.work.release(_id, comparison._id, jobDeadline()))
    await wakeWorker(jobs, { _id: comparison.ballotId, conversationId: _id, place, stage: "model" });
}
