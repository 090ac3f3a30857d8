import type { Store } from "../../db/store.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ChatMessage, MessageChange } from "../../domain/inbound.js";
import type { Call } from "../../engine/call.js";
import { idOfChatMessage, newUserMessage } from "../../engine/new-message.js";
import { storeFiles } from "../attachments/attachments.js";
import { titleFrom } from "./conversations.js";

/** Keeps a message that was not meant for the bot, as context for later turns. */
export async function overhear(
  context: Pick<Call, "services" | "platform" | "position">,
  conversation: Conversation,
  { place, messageId, user, text, files }: ChatMessage,
): Promise<void> {
  if (!text.trim() && files.length === 0) return;
  const { store } = context.services;
  const _id = idOfChatMessage(place, messageId);
  const stored = await storeFiles(context, conversation._id, _id, files);
  const message = newUserMessage(conversation, {
    _id,
    author: user,
    position: context.position,
    text,
    ...stored,
  });
  if (await store.messages.insert([message]))
    await store.conversations.recordActivity(conversation._id, [user.id]);
}

/** An edited or deleted message changes the stored one. It asks nothing new. */
export async function applyChange(store: Store, { place, messageId, text }: MessageChange): Promise<void> {
  const id = idOfChatMessage(place, messageId);
  const before = text === null ? await store.messages.withdraw(id) : await store.messages.rewrite(id, text);
  if (!before) return;
  if (text === null) await store.attachments.deleteOfMessage(before.conversationId, id);
  // A title is shown again when the conversation is continued, so it must not outlive its words.
  const conversation = await store.conversations.getConversation(before.workspaceId, before.conversationId);
  const gaveTitle = conversation?.title === titleFrom(before.text);
  await store.conversations.recordActivity(
    before.conversationId,
    [],
    gaveTitle ? { title: titleFrom(text ?? "") } : {},
  );
}
