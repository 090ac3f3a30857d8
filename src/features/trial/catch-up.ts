import type { ConversationId, MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { RequestContext } from "../../engine/request-context.js";
import { isPlatformFailure } from "../../platforms/platform.js";
import { UserError } from "../../support/errors.js";
import { conversationAt } from "../conversations/conversations.js";
import { mayHaveMissedEvents, rereadThread } from "../conversations/reread.js";

/**
 * Rereads the threads of a trial's questions, to learn what was deleted there while Quorum was offline. A
 * trial sends past questions to a new model, and must not send deleted text. A thread is otherwise reread
 * only when it is next used, which these old threads may not have been. Returns `answerIds` without the
 * answers whose threads can no longer be read.
 */
export async function catchUpTrialThreads(ctx: RequestContext, answerIds: MessageId[]): Promise<MessageId[]> {
  const answers = await ctx.services.store.messages.getMessagesByIds(ctx.place.workspaceId, answerIds);
  const unreadableIds = new Set<MessageId>();
  for (const id of new Set(answers.map(({ conversationId }) => conversationId))) {
    if (await tryCatchUp(ctx, id)) continue;
    for (const { _id, conversationId } of answers) if (conversationId === id) unreadableIds.add(_id);
  }
  if (answerIds.length - unreadableIds.size < LIMITS.trialQuestions.least)
    throw new UserError(
      `Too few questions are left: the threads of ${unreadableIds.size} can no longer be read.`,
    );
  return answerIds.filter((id) => !unreadableIds.has(id));
}

/**
 * Rereads a conversation's thread if changes may have been missed. Returns false only if the thread is gone
 * or the platform refuses access.
 */
async function tryCatchUp(ctx: RequestContext, id: ConversationId): Promise<boolean> {
  const { store } = ctx.services;
  const conversation = await store.conversations.getConversation(ctx.place.workspaceId, id);
  if (!conversation) return true;
  // A direct chat holds a series of conversations. Only the current one is reread, because the chat's recent
  // messages belong to it.
  const isCurrent = (await conversationAt(store, conversation.place))?._id === id;
  if (!isCurrent || !mayHaveMissedEvents(ctx, conversation)) return true;
  return rereadThread(ctx, conversation).then(
    () => true,
    (error) => (isPlatformFailure(error, "refused", "gone") ? false : Promise.reject(error)),
  );
}
