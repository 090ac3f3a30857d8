import {
  type Comparison,
  describeChoice,
  NON_ANSWER_CHOICES,
  votableLetters,
} from "../../domain/comparison.js";
import type { Conversation } from "../../domain/conversation.js";
import { deriveId } from "../../domain/ids.js";
import type { Classification } from "../../domain/message.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { recordAction } from "../../engine/timeline.js";
import { wakeWorker } from "../../engine/wake.js";
import { UserError } from "../../support/errors.js";
import { releaseJudging } from "./judges/request.js";

/**
 * Records a vote and returns the confirmation for the voter. `choice` is an answer's letter, `tie` or `none`.
 * Each person has one vote, and may change it until a blind comparison's models are revealed.
 */
export async function castVote(
  ctx: RequestContext,
  conversation: Conversation,
  comparison: Comparison,
  choice: string,
): Promise<string> {
  const { store } = ctx.services;
  const completeLetters = votableLetters(comparison);
  if (completeLetters.length < 2 || ![...completeLetters, ...NON_ANSWER_CHOICES].includes(choice))
    throw new UserError("That answer takes no votes.");
  const beforeVote = await store.comparisons.setVote(comparison._id, {
    userId: ctx.user.id,
    choice,
    among: completeLetters,
  });
  if (!beforeVote) throw new UserError("The vote closed when the models were revealed.");

  const previousChoice = beforeVote.votes.find(({ userId }) => userId === ctx.user.id)?.choice;
  const describeForTimeline = (votedChoice: string): string =>
    comparison.blind ? "a blind vote" : describeChoice(votedChoice);
  await Promise.all([
    store.messages.markForDelivery([comparison.ballotId]),
    store.conversations.addParticipant(conversation._id, ctx.user.id),
    beforeVote.votes.length === 0 &&
      !comparison.images &&
      requestClassification(ctx, conversation, comparison),
    previousChoice !== choice &&
      recordAction(ctx, conversation._id, {
        type: "voted",
        from: previousChoice ? describeForTimeline(previousChoice) : "no vote",
        to: describeForTimeline(choice),
      }),
  ]);
  return `Your vote: ${describeChoice(choice)}. You can change it${comparison.blind ? " until the models are revealed" : ""}.`;
}

/**
 * Queues a model call to find the task category (code, writing and so on) of the comparison's prompt.
 * Categories only serve to group votes, so until the first vote the guess of the rule-based classifier is
 * enough.
 */
async function requestClassification(
  ctx: RequestContext,
  conversation: Conversation,
  { _id: groupId }: Comparison,
): Promise<void> {
  const { store, jobs } = ctx.services;
  const catalog = await ctx.catalog();
  if (catalog.eligible.length === 0) return;
  const work = newWork<Classification>(conversation, {
    _id: deriveId(groupId, "classification"),
    kind: "classification",
    author: ctx.user,
    position: ctx.position,
    model: catalog.summaryModel(),
    comparisonGroupId: groupId,
  });
  if (await store.messages.insert([work])) await wakeWorker(jobs, work);
}

/**
 * Closes a blind comparison's vote, shows which model wrote each answer, and starts any judging by models
 * that was waiting for this.
 */
export async function revealModels(
  ctx: RequestContext,
  conversation: Conversation,
  comparison: Comparison,
): Promise<undefined> {
  const { store } = ctx.services;
  if (!comparison.revealed)
    await recordAction(ctx, conversation._id, { type: "revealed", from: "blind", to: "revealed" });
  // The vote must close before any model's name is shown.
  await store.comparisons.update(comparison._id, { revealed: true });
  await store.messages.markForDelivery(
    comparison.entrants.map(({ messageId }) => messageId),
    { blind: false },
  );
  await Promise.all([
    store.messages.markForDelivery([comparison.ballotId]),
    // The answers now read differently, so cached excerpts of the conversation must be rebuilt.
    store.conversations.recordRewrite(conversation._id),
    releaseJudging(ctx, conversation, comparison),
  ]);
  return undefined;
}
