import type { Store } from "../../db/store.js";
import type { MissedMessage } from "../../domain/inbound.js";
import { idOfChatMessage, idOfRequest } from "../../domain/new-message.js";
import { isChannelLevel, threadKeyOf } from "../../domain/place.js";
import { conversationAt } from "../../features/conversations/conversations.js";

/** Whether a message that was read from history is still to be taken. `startedAt` is this process's start. */
export async function isUntaken(
  store: Store,
  { missed: { sentAt, posts }, ...message }: MissedMessage,
  startedAt: Date,
): Promise<boolean> {
  const { place, messageId } = message;
  if (!message.addressed && isChannelLevel(place)) return false;
  if (await store.requests.has(idOfRequest(message))) return false;
  const forgotten = await store.conversations.getLatestForgotten(threadKeyOf(place));
  if (forgotten?.forgottenAt && sentAt < forgotten.forgottenAt) return false;
  if (!message.addressed) {
    const conversation = await conversationAt(store, place);
    if (
      !conversation ||
      (await store.messages.getMessage(place.workspaceId, idOfChatMessage(place, messageId)))
    )
      return false;
    if (!conversation.listening) return true;
  }
  // A restored or a new database has no record of what was answered, but the chat has: a post that it knows nothing of.
  for (const post of posts) {
    const follows = post.sentAt > sentAt && post.sentAt < startedAt;
    if (follows && !(await store.messages.getShownIn(place, post.messageId))) return false;
  }
  return true;
}
