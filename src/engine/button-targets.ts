import type { Comparison } from "../domain/comparison.js";
import type { Conversation } from "../domain/conversation.js";
import type { ComparisonId, ConversationId, MessageId } from "../domain/ids.js";
import type { Message } from "../domain/message.js";
import { scopeOf } from "../domain/place.js";
import { UserError } from "../support/errors.js";
import type { RequestContext } from "./request-context.js";
/** Finds a conversation, but only in the channel, or the private thread, where the button was pressed. */
export async function conversationTarget(
  { services, place }: RequestContext,
  id: string,
): Promise<Conversation | undefined> {
  const conversation = await services.store.conversations.getConversation(
    place.workspaceId,
    id as ConversationId,
  );
  return conversation && scopeOf(conversation.place) === scopeOf(place) ? conversation : undefined;
}

/**
 * Makes a button's `findTarget`, which loads the message that the button acts on if `accepts` lets it
 * through. The message is read as stored, so in a blind comparison it still names its model, and must not be
 * shown as it is.
 */
export function messageTarget<M extends Message>(
  accepts: (message: Message) => message is M,
): (ctx: RequestContext, id: string) => Promise<{ message: M; conversation: Conversation } | undefined> {
  return async (ctx, id) => {
    const message = await ctx.services.store.messages.unmasked.getMessage(
      ctx.place.workspaceId,
      id as MessageId,
    );
    if (!message || !accepts(message)) return undefined;
    const conversation = await conversationTarget(ctx, message.conversationId);
    return conversation && { message, conversation };
  };
}

/**
 * Finds a comparison (several models' answers to one prompt), if `conversationTarget` finds its conversation.
 */
export async function comparisonTarget(
  ctx: RequestContext,
  id: string,
): Promise<{ comparison: Comparison; conversation: Conversation } | undefined> {
  const comparison = await ctx.services.store.comparisons.getComparison(
    ctx.place.workspaceId,
    id as ComparisonId,
  );
  if (!comparison) return undefined;
  const conversation = await conversationTarget(ctx, comparison.conversationId);
  return conversation && { comparison, conversation };
}

export const outdatedButtonError = (): UserError =>
  new UserError("That button no longer works: what it belonged to is gone.");
