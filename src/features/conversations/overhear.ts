import type { Store } from "../../db/store.js";
import { gapNotes, isEmpty, titleOf, writeContent } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ChatMessage, MessageChange, PastMessage } from "../../domain/inbound.js";
import type { UserMessage } from "../../domain/message.js";
import type { Call } from "../../engine/call.js";
import { idOfChatMessage, newUserMessage } from "../../engine/new-message.js";
import { clip } from "../../support/text.js";
import type { Gatherer, Gathering } from "../attachments/gather.js";
import { gatherFiles } from "../attachments/gather.js";
import { keep } from "../attachments/keep.js";
import { quoteItem } from "../attachments/quotes.js";

/** Enough to tell which message a reply is to. The whole of it is in the conversation. */
const REPLIED_TO_LENGTH = 200;

/** A message that was not meant for the bot, with its files stored, as context for later turns. */
export async function asContext(
  gatherer: Gatherer,
  conversation: Conversation,
  message: Omit<PastMessage, "sentAt">,
  fields: Pick<UserMessage, "position"> & Partial<UserMessage>,
  how: Gathering = {},
): Promise<UserMessage> {
  const { place } = conversation;
  const { messageId, user, replyTo } = message;
  const _id = idOfChatMessage(place, messageId);
  const gathered = await gatherFiles(gatherer, message, how);
  if (replyTo && writeContent(replyTo)) {
    const opening = { ...replyTo, text: clip(writeContent(replyTo), REPLIED_TO_LENGTH), insets: [] };
    gathered.items.unshift(quoteItem(opening, idOfChatMessage(place, replyTo.messageId), "reply"));
  }
  const kept = await keep(gatherer.services.store, conversation._id, _id, gathered);
  return newUserMessage(conversation, { _id, author: user, text: writeContent(message), ...kept, ...fields });
}

export async function overhear(
  context: Gatherer & Pick<Call, "position">,
  conversation: Conversation,
  message: ChatMessage,
): Promise<void> {
  if (isEmpty(message)) return;
  const { store } = context.services;
  if (
    await store.messages.insert([
      await asContext(context, conversation, message, { position: context.position }),
    ])
  )
    await store.conversations.recordActivity(conversation._id, [message.user]);
}

/** An edited or deleted message changes the stored one. It asks nothing new. */
export async function applyChange(store: Store, change: MessageChange): Promise<void> {
  const { place, messageId, text, insets } = change;
  const id = idOfChatMessage(place, messageId);
  const before = await (text === null
    ? store.messages.withdraw(id)
    : store.messages.rewrite(id, { text: writeContent({ text, insets }) }));
  if (!before) return;
  if (text === null) await store.attachments.deleteOfMessage(before.conversationId, id);
  else if (change.gaps?.length)
    await store.messages.rewrite(id, { notes: [...new Set([...(before.notes ?? []), ...gapNotes(change)])] });

  // A title is shown again when the conversation is continued, so it must not outlive its words.
  const conversation = await store.conversations.getConversation(before.workspaceId, before.conversationId);
  const opening = conversation?.title.replace(/…$/, "");
  const gaveTitle =
    opening &&
    [titleOf(before), clip(before.text, before.text.length)].some((words) => words.startsWith(opening));
  await store.conversations.recordActivity(
    before.conversationId,
    [],
    gaveTitle ? { title: titleOf({ ...change, text: text ?? "" }) } : {},
  );
}
