import type { ReadMessage } from "../../db/mirrored-messages.js";
import { READ_PRIORITY } from "../../db/pending-reads.js";
import type { Store } from "../../db/store.js";
import { allFiles, contentToText, type MessageContent, onlyGainedPreview } from "../../domain/content.js";
import type { ChannelMessage, ChatMessage } from "../../domain/inbound.js";
import {
  idOfMemory,
  idOfMirrored,
  isMemory,
  type Mirror,
  type MirroredMessage,
} from "../../domain/mirror.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import { type Place, threadKeyOf } from "../../domain/place.js";
import type { CheckContext } from "../../engine/request-context.js";
import { yieldingToEventLoop } from "../../support/async.js";
import { truncateLine } from "../../support/text.js";
import { withoutRestrictedEmbeds } from "../attachments/restricted-channels.js";
import { indexFieldsOf } from "./index-terms.js";
import { newScan } from "./new-scan.js";
import { dropDerivedData, removeMirrored } from "./remove.js";

// A mirror is Quorum's copy of a channel's messages, for its memory or for a digest. This file copies what
// people and other bots write in the chat, whether it arrives as an event or is read from the history.

/** Whether a mirror copies a place's messages from the chat. A direct chat's memory refers to stored ones. */
const isCopied = ({ direct, privateThread }: Place): boolean => !direct && !privateThread;

/** Returns what a mirror keeps of a message's content. Files are named, and not read. */
function contentFields(content: MessageContent): Pick<MirroredMessage, "text" | "unreadParts"> {
  const { files, gaps = [] } = content;
  const notes = [
    ...files.map(({ name }) => `[Attached: ${truncateLine(name, 80)}]`),
    ...gaps.map(({ what }) => `[Not shown: ${truncateLine(what, 80)}]`),
  ];
  return {
    text: [contentToText(content), ...notes].filter(Boolean).join("\n").trim(),
    unreadParts: allFiles(content).length + gaps.length || undefined,
  };
}

const withTerms = (mirror: Mirror, message: ReadMessage): MirroredMessage => ({
  ...message,
  ...(isMemory(mirror) ? indexFieldsOf(message) : { terms: [] }),
});

/**
 * Converts a chat message. Its text is empty if there is nothing to keep, as for a command that asks no
 * question.
 */
async function toMirrored(
  ctx: CheckContext,
  { _id: mirrorId }: Mirror,
  message: ChannelMessage,
  checkedAt: Date,
): Promise<ReadMessage> {
  const { place, user, sentAt, editedAt, addressed, mentions = [] } = message;
  const messageId = idOfChatMessage(place, message.messageId);
  const text = addressed ? ctx.extractPrompt(message.text) : message.text;
  const isCommand = addressed && text === message.text && ctx.isCommand(text);
  return {
    _id: idOfMirrored(mirrorId, messageId),
    mirrorId,
    messageId,
    threadId: place.threadId,
    chatId: message.messageId,
    author: user,
    sentAt,
    editedAt,
    addressed: addressed || undefined,
    mentionedIds: mentions.length > 0 ? mentions.map(({ id }) => id) : undefined,
    checkedAt,
    ...(isCommand
      ? { text: "" }
      : contentFields({ ...(await withoutRestrictedEmbeds(ctx, place, message)), text })),
  };
}

/** Drops the messages from before someone had their thread forgotten, which must never be read again. */
async function withoutForgotten(
  store: Store,
  channel: Place,
  messages: ReadMessage[],
): Promise<ReadMessage[]> {
  const keyOf = ({ threadId, chatId }: ReadMessage): string =>
    threadKeyOf({ ...channel, threadId: threadId ?? chatId ?? null });
  const forgotten = await store.conversations.listForgottenIn([...new Set(messages.map(keyOf))]);
  return messages.filter(
    (message) =>
      !forgotten.some(
        ({ threadKey, forgottenAt, isThreadDeleted }) =>
          threadKey === keyOf(message) &&
          message.sentAt <= forgottenAt &&
          !(isThreadDeleted && message.threadId === null),
      ),
  );
}

/**
 * Stores messages in a mirror. A deletion, or the end of the mirror, may have come while they were on their
 * way, so both are looked for after the write.
 */
export async function saveInMirror(store: Store, mirror: Mirror, messages: MirroredMessage[]): Promise<void> {
  if (messages.length === 0) return;
  await store.mirroredMessages.save(messages);
  const [current, deleted] = await Promise.all([
    store.mirrors.get(mirror._id),
    Promise.all(messages.map(({ messageId }) => store.tombstones.has(messageId))),
  ]);
  await removeMirrored(
    store,
    messages.filter((_, index) => !current || deleted[index]),
  );
}

/** Copies messages from a read of a thread or channel (`from`), which began at `readAt`. */
export async function mirrorHistory(
  ctx: CheckContext,
  mirror: Mirror,
  from: Place,
  read: ChannelMessage[],
  readAt: Date,
): Promise<void> {
  const { store } = ctx.services;
  const inPeriod = read.filter(
    ({ sentAt, messageId }) =>
      (sentAt >= mirror.since && !(mirror.until && sentAt > mirror.until)) ||
      // A digest needs the start of an older thread to make sense of its new replies.
      (!isMemory(mirror) && messageId === from.threadId),
  );
  const converted = await Promise.all(inPeriod.map((message) => toMirrored(ctx, mirror, message, readAt)));
  const withText = converted.filter(({ text }) => text);
  const [kept, stored] = await Promise.all([
    withoutForgotten(store, mirror.place, withText),
    store.mirroredMessages.getByIds(withText.map(({ _id }) => _id)),
  ]);
  if (!isMemory(mirror) && kept.length < withText.length)
    await store.mirrors.update(mirror._id, { lacksForgotten: true });
  const storedById = new Map(stored.map((message) => [message._id, message]));
  const unchangedIds: string[] = [];
  const toSave: MirroredMessage[] = [];
  const edited: ReadMessage[] = [];
  for await (const message of yieldingToEventLoop(kept)) {
    const before = storedById.get(message._id);
    // A voice clip's transcript is mirrored from its conversation, and the chat has only the clip.
    if (before?.conversationId) continue;
    // An event may name the author better than the history does, as Discord's do with a nickname.
    const isNamed = before?.author && before.author.name !== before.author.id;
    if (isNamed && before.text === message.text && before.threadId === message.threadId) {
      unchangedIds.push(message._id);
      continue;
    }
    if (before && message.editedAt && before.text !== message.text) edited.push(before);
    toSave.push(withTerms(mirror, isNamed ? { ...message, author: before.author } : message));
  }
  await Promise.all([
    saveInMirror(store, mirror, toSave),
    store.mirroredMessages.markChecked(unchangedIds, readAt),
  ]);
  await dropDerivedData(store, edited);
}

/** Copies a new message into its channel's memory, if that is on. */
export async function rememberChatMessage(ctx: CheckContext, message: ChatMessage): Promise<void> {
  const { store } = ctx.services;
  const memory = isCopied(message.place) && (await store.mirrors.get(idOfMemory(message.place)));
  if (!memory) return;
  const sentAt = ctx.platform.sentAtOf?.(message.messageId) ?? new Date();
  const mirrored = await toMirrored(ctx, memory, { ...message, sentAt }, new Date());
  const [kept, stored] = await Promise.all([
    withoutForgotten(store, memory.place, mirrored.text && sentAt >= memory.since ? [mirrored] : []),
    store.mirroredMessages.getByIds([mirrored._id]),
  ]);
  // An event may be delivered again after the message has been edited, and must not undo that.
  if (stored.length === 0)
    await saveInMirror(
      store,
      memory,
      kept.map((each) => withTerms(memory, each)),
    );
}

/** Applies an edit in the chat to the message's copies in its channel's mirrors. */
export async function mirrorEdit(
  { services: { store }, platform }: Pick<CheckContext, "services" | "platform">,
  place: Place,
  chatId: string,
  content: MessageContent,
): Promise<void> {
  const mirrors = isCopied(place) ? await store.mirrors.listOfChannel(place) : [];
  const sentAt = platform.sentAtOf?.(chatId);
  for (const mirror of mirrors) {
    const [before] = await store.mirroredMessages.getByIds([
      idOfMirrored(mirror._id, idOfChatMessage(place, chatId)),
    ]);
    const { text, unreadParts } = contentFields(content);
    const now = new Date();
    if (!before) {
      // A read of the history may be about to store the text from before the edit, so the message is read
      // anew.
      if (sentAt)
        await store.pendingReads.add([
          newScan(mirror, place.threadId, { since: sentAt, until: sentAt }, now, READ_PRIORITY.news),
        ]);
    } else if (!text) {
      await removeMirrored(store, [before]);
    } else if (!before.conversationId && text !== before.text) {
      const editedAt = onlyGainedPreview(before.text, text) ? before.editedAt : now;
      await saveInMirror(store, mirror, [
        withTerms(mirror, { ...before, text, unreadParts, editedAt, checkedAt: now }),
      ]);
      if (editedAt === now) await dropDerivedData(store, [before]);
    }
  }
}
