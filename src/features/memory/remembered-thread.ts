import type { Conversation } from "../../domain/conversation.js";
import { deriveId } from "../../domain/ids.js";
import { idOfMemory, idOfMirrored } from "../../domain/mirror.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import { isChannelLevel, type Place, threadKeyOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { conversationAt, startConversation } from "../conversations/conversations.js";

/**
 * Returns a thread's conversation, for `forget`. A thread that only the channel's memory holds is given an
 * empty one, which belongs to whoever began the thread, so that it can be forgotten like any other.
 */
export async function conversationOrRememberedThread(
  { services: { store } }: RequestContext,
  place: Place,
): Promise<Conversation | null> {
  if (isChannelLevel(place)) return null;
  const existing = await conversationAt(store, place);
  if (existing || !place.threadId || place.direct) return existing;
  const mirrorId = idOfMemory(place);
  const [[root], [reply], latest] = await Promise.all([
    store.mirroredMessages.getByIds([idOfMirrored(mirrorId, idOfChatMessage(place, place.threadId))]),
    store.mirroredMessages.list({ mirrorId, threadId: place.threadId }, 1),
    store.conversations.getLatest(threadKeyOf(place)),
  ]);
  const first = root ?? reply;
  if (!first?.author) return null;
  const generation = (latest?.generation ?? 0) + 1;
  return startConversation(store, {
    // `adoptThread` gives a thread's conversation the same id.
    _id: deriveId("conversation", threadKeyOf(place), generation),
    place,
    generation,
    starter: first.author,
    title: "",
    historyRead: false,
  });
}
