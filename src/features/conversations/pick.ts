import type { Store } from "../../db/store.js";
import type { Visible } from "../../domain/blind.js";
import type { Comparison } from "../../domain/comparison.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ComparisonAnswer } from "../../domain/message.js";
import { isComparisonAnswer } from "../../domain/message-guards.js";
import type { RequestContext } from "../../engine/request-context.js";
import { recordAction } from "../../engine/timeline.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { unpickAnswers } from "./turn.js";

/**
 * Picks one answer of a comparison (one question put to several models) for the conversation to continue
 * from, and switches to its model unless that is still hidden. Returns the confirmation to show the caller.
 */
export async function pickAnswer(
  ctx: RequestContext,
  answer: Visible<ComparisonAnswer>,
  conversation: Conversation,
): Promise<string> {
  const { store } = ctx.services;
  const comparison = await store.comparisons.getComparison(answer.workspaceId, answer.comparisonGroupId);
  if (!comparison || answer.status !== "complete")
    throw new UserError("That answer cannot be continued from.");

  // A turn may hold several comparisons, if more than one of its answers has had a second opinion.
  const previouslyPicked = (await store.messages.unmasked.listTurn(answer))
    .filter(isComparisonAnswer)
    .filter(({ picked, _id }) => picked && _id !== answer._id);
  await unpickAnswers(store, previouslyPicked);
  await store.messages.markForDelivery([answer._id], { picked: true });
  await store.conversations.recordActivity(conversation._id, [ctx.user]);
  if (!answer.picked) {
    await recordAction(ctx, conversation._id, {
      type: "picked",
      from: previouslyPicked[0]?.letter ?? "none",
      to: answer.letter,
    });
  }
  // In a blind comparison, `model` is unset until the models are revealed. Switching would give it away.
  if (!answer.model) return `The conversation goes on from answer ${answer.letter}.`;
  const model = (await ctx.catalog()).getUsable(answer.model.id);
  if (!model)
    return `The conversation goes on from answer ${answer.letter}. Its model is not available to you, so the model stays as it was.`;
  await store.conversations.update(conversation._id, { modelId: model.id });
  return `The conversation goes on from answer ${answer.letter}, with ${inlineCode(model.id)}.`;
}

/**
 * Loads a comparison's answers in order, as stored: with their models, even if those are still hidden from
 * people. Pass each through `toVisible` before showing any of it.
 */
export async function loadComparisonAnswers(
  store: Store,
  { workspaceId, entrants }: Comparison,
): Promise<ComparisonAnswer[]> {
  const answers = await store.messages.unmasked.getMessagesByIds(
    workspaceId,
    entrants.map(({ messageId }) => messageId),
  );
  return answers.filter(isComparisonAnswer).sort((a, b) => a.rank - b.rank);
}
