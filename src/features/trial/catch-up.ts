import type { ConversationId, MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Call } from "../../engine/call.js";
import { failedAs } from "../../platforms/platform.js";
import { UserError } from "../../support/errors.js";
import { conversationAt } from "../conversations/conversations.js";
import { mayHaveMissed, reread } from "../conversations/reread.js";

/**
 * A trial reads old threads that nobody has opened since Quorum was away, so it first learns what was deleted there.
 * Returns the answers without those whose threads can no longer be read.
 */
export async function caughtUp(call: Call, answerIds: MessageId[]): Promise<MessageId[]> {
  const answers = await call.services.store.messages.getMessagesByIds(call.place.workspaceId, answerIds);
  const lost = new Set<MessageId>();
  for (const id of new Set(answers.map(({ conversationId }) => conversationId))) {
    if (await catchUpWith(call, id)) continue;
    for (const { _id, conversationId } of answers) if (conversationId === id) lost.add(_id);
  }
  if (answerIds.length - lost.size < LIMITS.trialQuestions.least)
    throw new UserError(`Too few questions are left: the threads of ${lost.size} can no longer be read.`);
  return answerIds.filter((id) => !lost.has(id));
}

async function catchUpWith(call: Call, id: ConversationId): Promise<boolean> {
  const { store } = call.services;
  const conversation = await store.conversations.getConversation(call.place.workspaceId, id);
  if (!conversation) return true;
  // A direct chat's recent messages are those of its current conversation.
  const isCurrent = (await conversationAt(store, conversation.place))?._id === id;
  if (!isCurrent || !mayHaveMissed(call, conversation)) return true;
  return reread(call, conversation).then(
    () => true,
    (error) => (failedAs(error, "refused", "gone") ? false : Promise.reject(error)),
  );
}
