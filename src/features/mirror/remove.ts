import type { MirroredRef, MirrorRange } from "../../db/mirrored-messages.js";
import type { Store } from "../../db/store.js";
import type { ConversationId, MessageId } from "../../domain/ids.js";
import { idOfMemory } from "../../domain/mirror.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import type { ChannelRef } from "../../domain/place.js";
import { parseThreadKey } from "../../domain/place.js";

const BATCH_SIZE = 500;

/**
 * Deletes what may repeat these messages where nobody can delete it in the chat: their embeddings, and the
 * tool steps and trial answers that recalled them.
 */
export async function dropDerivedData(store: Store, refs: MirroredRef[]): Promise<void> {
  if (refs.length === 0) return;
  await Promise.all([
    store.embeddings.deleteOfMessages(refs.map(({ messageId }) => messageId)),
    dropModelOutput(store, refs),
  ]);
}

async function dropModelOutput(store: Store, refs: MirroredRef[]): Promise<void> {
  const ids = refs.map(({ _id }) => _id);
  await Promise.all([store.steps.deleteOfRecalled(ids), store.trialPairs.deleteOfRecalled(ids)]);
}

/**
 * Deletes mirrored messages. `dropDerived` runs before, so that an interrupted removal can be finished, and
 * again after, for whatever was written in between.
 */
export async function removeMirrored(
  store: Store,
  refs: MirroredRef[],
  dropDerived = dropDerivedData,
): Promise<void> {
  if (refs.length === 0) return;
  await dropDerived(store, refs);
  await store.mirroredMessages.deleteByIds(refs.map(({ _id }) => _id));
  await dropDerived(store, refs);
}

async function removeInBatches(
  store: Store,
  list: (limit: number) => Promise<MirroredRef[]>,
  dropDerived = dropDerivedData,
): Promise<void> {
  for (let refs = await list(BATCH_SIZE); refs.length > 0; refs = await list(BATCH_SIZE))
    await removeMirrored(store, refs, dropDerived);
}

export function removeMirroredRange(store: Store, range: MirrorRange): Promise<void> {
  return removeInBatches(store, (limit) => store.mirroredMessages.listRefs(range, limit));
}

/** Removes a message from every mirror. With `sentUntil`, a later message is kept. */
export async function removeFromMirrors(store: Store, id: MessageId, sentUntil?: Date): Promise<void> {
  const copies = await store.mirroredMessages.listOfMessage(id);
  await removeMirrored(
    store,
    copies.filter(({ sentAt }) => !sentUntil || sentAt <= sentUntil),
  );
}

/** Removes a thread's replies from every mirror of its channel. With `sentUntil`, later replies are kept. */
export async function removeRepliesFromMirrors(
  store: Store,
  channel: ChannelRef,
  threadId: string,
  sentUntil?: Date,
): Promise<void> {
  for (const { _id: mirrorId } of await store.mirrors.listOfChannel(channel))
    await removeMirroredRange(store, { mirrorId, threadId, sentUntil });
}

/**
 * Removes from the mirrors what was said in an erased conversation and its thread, up to when it was erased.
 */
export async function removeConversationFromMirrors(store: Store, id: ConversationId): Promise<void> {
  await removeInBatches(store, (limit) => store.mirroredMessages.listRefsOfConversation(id, limit));
  const erased = await store.conversations.getIncludingForgotten(id);
  const thread = erased?.forgottenAt && parseThreadKey(erased.threadKey);
  if (!thread) return;
  const { threadId, ...channel } = thread;
  // The message that a deleted thread hung under may still stand in the channel.
  if (!erased.isThreadDeleted)
    await removeFromMirrors(store, idOfChatMessage(channel, threadId), erased.forgottenAt);
  await removeRepliesFromMirrors(store, channel, threadId, erased.forgottenAt);
}

/**
 * Deletes a mirror with all that was stored only for it. Its own row goes first, which stops further writes,
 * so a caller that is interrupted must call this again.
 */
export async function deleteMirror(store: Store, mirrorId: ConversationId): Promise<void> {
  await store.mirrors.delete(mirrorId);
  await store.pendingReads.deleteOfMirror(mirrorId);
  // The messages live on in the chat, so the embeddings that a conversation has made of them stay.
  await removeInBatches(
    store,
    (limit) => store.mirroredMessages.listRefs({ mirrorId }, limit),
    dropModelOutput,
  );
  await Promise.all([
    store.embeddings.deleteOfConversation(mirrorId),
    store.attachments.deleteInterim(mirrorId),
  ]);
}

export async function deleteMirrorsOfChannel(store: Store, channel: ChannelRef): Promise<void> {
  const ids = (await store.mirrors.listOfChannel(channel)).map(({ _id }) => _id);
  for (const id of new Set([idOfMemory(channel), ...ids])) await deleteMirror(store, id);
}
