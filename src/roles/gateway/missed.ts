import type { MissedMessage, PastMessage } from "../../domain/inbound.js";
import { isChannelLevel, type Place, threadKeyOf } from "../../domain/place.js";
import { idOfChatMessage, idOfRequest } from "../../engine/new-message.js";
import { type Services, senderFor } from "../../engine/services.js";
import { conversationAt } from "../../features/conversations/conversations.js";
import { PlatformError } from "../../platforms/platform.js";

const LOOKED_THROUGH = 100;

/** Whether a message that was read from history is still to be taken. `startedAt` is this process's start. */
export async function isUntaken(
  services: Services,
  missed: MissedMessage,
  startedAt: Date,
): Promise<boolean> {
  const { store } = services;
  const { message, sentAt } = missed;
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
  return sentAt > startedAt || !(await wasAnsweredElsewhere(services, missed, startedAt));
}

/**
 * A restored or a new database has no record of what was answered, but the chat has: a post of Quorum's that
 * followed the message, and that this database knows nothing of.
 */
async function wasAnsweredElsewhere(
  services: Services,
  { message: { place, messageId }, sentAt }: MissedMessage,
  startedAt: Date,
): Promise<boolean> {
  const { platform } = senderFor(services, place.platform);
  const read = (where: Place): Promise<PastMessage[]> =>
    platform
      .history(where, LOOKED_THROUGH)
      .catch((error) => (error instanceof PlatformError ? [] : Promise.reject(error)));
  const near = isChannelLevel(place)
    ? [
        ...(await read({ ...place, threadId: messageId })),
        ...(await read(place)).filter(({ replyTo }) => replyTo?.messageId === messageId),
      ]
    : await read(place);
  for (const post of near) {
    const follows = post.own && post.sentAt > sentAt && post.sentAt < startedAt;
    if (follows && !(await services.store.messages.getShownIn(place, post.messageId))) return true;
  }
  return false;
}
