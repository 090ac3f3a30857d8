import type { Store } from "../../db/store.js";
import { deriveId } from "../../domain/ids.js";
import type { ChatMessage } from "../../domain/inbound.js";
import { type BotMessage, type Message, type MessageKind, positionAt } from "../../domain/message.js";
import { filesOf, isWork } from "../../domain/message-guards.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import type { Place } from "../../domain/place.js";
import { finalizeWork } from "../../engine/finalize.js";
import { conversationAt, idOfJoinedConversation } from "../conversations/conversations.js";
import { dropCopies } from "../conversations/copies.js";
import { dropQuotes } from "../conversations/drop-quotes.js";
import { dropPins } from "../conversations/pins.js";
import { deletionOf, type Removal } from "../conversations/removal.js";
import { deleteMirrorsOfChannel, removeFromMirrors, removeRepliesFromMirrors } from "../mirror/remove.js";
import { kindOf } from "../work/kinds.js";
import { eraseConversation } from "./forget.js";

/**
 * These hold nothing that a person or a model wrote, so there is no text to erase. A notice's row also keeps
 * the notice from being posted again.
 */
const KINDS_KEPT_WHEN_DELETED: MessageKind[] = ["ballot", "leftover", "notice"];

const channelTombstoneId = ({ workspaceId, channelId }: Place): string =>
  deriveId("channel", workspaceId, channelId);

/**
 * Removes from the database everything that belongs to a message that was deleted in the chat. The message's
 * own row is deleted last, so that running this again after a crash finishes the job.
 *
 * `messageId` is the platform's id. A person's message is stored under an id derived from it. One of Quorum's
 * messages has its own id, and is shown as one or more posts (`parts`).
 */
export async function applyMessageDeletion(store: Store, place: Place, messageId: string): Promise<void> {
  const id = idOfChatMessage(place, messageId);
  // A tombstone keeps the message from being stored if it arrives after its deletion.
  await store.tombstones.add(id);
  const [userMessage, messageOfPost] = await Promise.all([
    store.messages.unmasked.getMessage(place.workspaceId, id),
    store.messages.unmasked.getByPostId(place, messageId),
  ]);
  await Promise.all([dropQuotes(store, id, null), dropPins(store, id, null), removeFromMirrors(store, id)]);
  const message =
    userMessage ??
    messageOfPost ??
    (await findOpeningCommandPrompt(store, { ...place, threadId: messageId }));
  if (!message) return;
  if (message.kind !== "user") {
    if (KINDS_KEPT_WHEN_DELETED.includes(message.kind) || isBeingRemoved(message, messageId)) return;
    if (isPlaceholder(message, messageId)) return store.outbox.recordDeletedPost(message._id, messageId);
  }

  // `dueAt` means that a worker still has steps to finish, such as releasing reserved budget. They cannot be
  // done once the row is gone.
  if (isWork(message) && message.dueAt) await finalizeWork(store, kindOf(message), message);
  if (message._id !== id) {
    await store.tombstones.add(message._id);
    await Promise.all([dropQuotes(store, message._id, null), removeFromMirrors(store, message._id)]);
  }
  if (isWork(message)) {
    const parts = message.parts.filter((part) => part.id !== messageId);
    await kindOf(message).onDelete?.(store, { ...message, parts });
  }
  // Conversations that continue this one may repeat the message's text.
  await dropCopies(store, message.conversationId, [deletionOf(message)]);
  await Promise.all([
    store.attachments.deleteOfMessage(
      message.conversationId,
      message._id,
      filesOf(message).map(({ id }) => id),
    ),
    store.steps.deleteOfMessage(message.conversationId, message._id),
    store.embeddings.deleteOfMessages([message._id]),
  ]);
  await store.messages.delete(message._id);
  // `true` records a removal, which invalidates any model input already built from the conversation.
  await store.conversations.recordRewrite(message.conversationId, true);
}

/** Whether the deleted post was only a placeholder (`sign`), which says that an answer is on its way. */
const isPlaceholder = ({ status, parts }: BotMessage, postId: string): boolean =>
  UNFINISHED_STATUSES.includes(status) || parts.some(({ id, sign }) => sign && id === postId);

/** Whether Quorum is removing the post itself, or already knows that the post is gone. */
const isBeingRemoved = ({ parts }: BotMessage, postId: string): boolean =>
  parts.some(({ id, removing }) => removing && id === postId);

/**
 * Runs `storeMessage` unless the chat message or its channel has been deleted, in which case it returns
 * undefined. The deletion may be reported first, as when a platform redelivers a message. It may also reach
 * another process while `storeMessage` runs, so the check is repeated afterwards.
 */
export async function storeUnlessDeleted<T>(
  store: Store,
  { place, messageId }: ChatMessage,
  storeMessage: () => Promise<T>,
): Promise<T | undefined> {
  const checkTombstones = (): Promise<boolean[]> =>
    Promise.all(
      [idOfChatMessage(place, messageId), channelTombstoneId(place)].map((id) => store.tombstones.has(id)),
    );
  const result = (await checkTombstones()).includes(true) ? undefined : await storeMessage();
  const [isMessageDeleted, isChannelDeleted] = await checkTombstones();
  if (isMessageDeleted) await applyMessageDeletion(store, place, messageId);
  if (isChannelDeleted) await applyPlaceDeletion(store, { ...place, threadId: null });
  return result;
}

/**
 * Finds the prompt of the slash command that opened a thread. Quorum posts such a prompt itself, as the
 * thread's root, but the prompt may have been stored without that post's id.
 */
async function findOpeningCommandPrompt(store: Store, thread: Place): Promise<Message | null> {
  const conversation = thread.direct ? null : await conversationAt(store, thread);
  if (!conversation || conversation.continuesId) return null;
  // A thread that Quorum joined was not opened by a slash command, so there is no prompt to find.
  const wasJoined =
    conversation._id === idOfJoinedConversation(conversation.threadKey, conversation.generation);
  const first = wasJoined ? null : await store.messages.unmasked.getFirst(conversation._id);
  return first?.kind === "user" && first.position <= positionAt(conversation.createdAt) ? first : null;
}

/** Erases everything stored for a thread or channel that has been deleted in the chat. */
export async function applyPlaceDeletion(store: Store, place: Place): Promise<void> {
  // A thread in a direct chat has no conversation of its own, so deleting it erases nothing here.
  if (place.direct && place.threadId) return;
  if (place.threadId === null) await store.tombstones.add(channelTombstoneId(place));
  const standalone = place.threadId ? await store.conversations.listStandaloneIn(place) : [];
  for (const conversation of [...(await store.conversations.listAt(place)), ...standalone]) {
    const { _id } = conversation;
    if ((await store.conversations.listContinuing([_id])).length > 0) {
      // Later conversations may have inherited this one's title, which must go too. A title normally records
      // the messages that it came from, but an old one does not. This made-up removal, whose id matches no
      // message, finds those by their text.
      const removals: Removal[] = [{ sourceId: deriveId(_id), text: conversation.title, files: [] }];
      for await (const message of store.messages.streamUnmasked(_id)) removals.push(deletionOf(message));
      await dropCopies(store, _id, removals);
    }
    await eraseConversation(store, _id, { isThreadDeleted: true });
  }
  const schedule = await store.digestSchedules.getOfChannel(place);
  if (schedule && [null, schedule.place.threadId].includes(place.threadId))
    await store.digestSchedules.deleteOfChannel(place);
  if (place.threadId !== null) return removeRepliesFromMirrors(store, place, place.threadId);
  await deleteMirrorsOfChannel(store, place);
  await store.settings.deleteOfChannel(place.workspaceId, place.channelId);
}
