import type { Store } from "../../db/store.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ConversationId } from "../../domain/ids.js";
import type { Call } from "../../engine/call.js";
import { stopAll } from "../../engine/stop.js";
import { waitUntil } from "../../support/async.js";
import { UserError } from "../../support/errors.js";

/** For stopped answers to say so in the chat, since nothing can edit them once their records are gone. */
const WIND_DOWN_MS = 8000;
/** By then, whatever was being written to it at the last moment has been written. */
const SECOND_PURGE_MS = 60_000;

export async function checkMayForget(call: Call, { starter }: Conversation): Promise<void> {
  if (call.user.id === starter.id || (await call.isAdmin())) return;
  throw new UserError("Only the person who started this conversation, or an admin, can make me forget it.");
}

export async function forget(call: Call, conversation: Conversation): Promise<string> {
  await checkMayForget(call, conversation);
  const { store } = call.services;
  await stopAll(call, conversation._id);
  await waitUntil(async () => !(await store.work.isBusy(conversation._id)), WIND_DOWN_MS);
  await erase(store, conversation._id);
  return "Forgotten. What was said here until now will not be read again.";
}

/**
 * The conversation is first reduced to a marker, in one write. The marker keeps the thread's past from
 * being read again, and has the clean-up job purge once more, in case this process dies half way.
 */
export async function erase(store: Store, id: ConversationId, idleSince?: Date): Promise<void> {
  if (await store.conversations.markForgotten(id, new Date(Date.now() + SECOND_PURGE_MS), idleSince))
    await purge(store, id);
}

export async function purge(store: Store, id: ConversationId): Promise<void> {
  await Promise.all([
    store.messages.deleteOfConversation(id),
    store.attachments.deleteOfConversation(id),
    store.embeddings.deleteOfConversation(id),
    store.events.deleteOfConversation(id),
  ]);
}
