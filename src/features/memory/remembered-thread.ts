import type { Store } from "../../db/store.js";
import type { Conversation } from "../../domain/conversation.js";
import { idOfMemory, idOfMirrored } from "../../domain/mirror.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import { type Person, type Place, threadKeyOf } from "../../domain/place.js";
import { conversationAt, idOfJoinedConversation, startConversation } from "../conversations/conversations.js";

/** A thread that a channel's memory holds, with the author of its first remembered message. */
export interface RememberedThread {
  place: Place;
  starter: Person;
}

export async function findRememberedThread(
  store: Store,
  place: Place,
): Promise<RememberedThread | undefined> {
  const { threadId } = place;
  if (!threadId || place.direct) return undefined;
  const mirrorId = idOfMemory(place);
  const [[root], [reply]] = await Promise.all([
    store.mirroredMessages.getByIds([idOfMirrored(mirrorId, idOfChatMessage(place, threadId))]),
    store.mirroredMessages.list({ mirrorId, threadId }, 1),
  ]);
  const starter = (root ?? reply)?.author;
  return starter && { place, starter };
}

/**
 * Returns the thread's conversation, for erasing it. A thread that has none gets an empty one, since only an
 * erased conversation leaves the marker that keeps a thread from being read again.
 */
export async function conversationToErase(
  store: Store,
  { place, starter }: RememberedThread,
): Promise<Conversation> {
  const existing = await conversationAt(store, place);
  if (existing) return existing;
  const generation = ((await store.conversations.getLatest(threadKeyOf(place)))?.generation ?? 0) + 1;
  const _id = idOfJoinedConversation(threadKeyOf(place), generation);
  return startConversation(store, { _id, place, generation, starter, title: "", historyRead: false });
}
