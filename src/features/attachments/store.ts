import { mongo } from "mongoose";
import type { BinaryImage, StoredAttachment } from "../../db/attachments.js";
import type { Store } from "../../db/store.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import type { UserMessage } from "../../domain/message.js";
import type { Image } from "../../domain/prompt.js";
import type { GatheredContent, GatheredItem } from "./gather.js";

export const toBinaryImage = ({ mediaType, data }: Image): BinaryImage => ({
  mediaType,
  data: new mongo.Binary(data),
});

/** Converts an image for storage, and marks it as already in the form that models are sent. */
export const toStoredImage = (image: Image): StoredAttachment["image"] => ({
  ...toBinaryImage(image),
  prepared: true,
});

/**
 * Returns the id under which an item is stored. The id depends on the item's name and size as well as its
 * index, because a message that is edited to mention the bot is read again and may then have different items.
 */
export const attachmentIdOf = (
  messageId: MessageId,
  { id, name, tokens }: GatheredItem,
  index: number,
): string => id ?? deriveId(messageId, index, name, tokens);

/**
 * Stores the files, pages and quotes that were read for a message, and returns the fields to set on that
 * message. An item with an `id` is already stored.
 */
export async function storeGathered(
  store: Store,
  conversationId: ConversationId,
  messageId: MessageId,
  { items, notes }: GatheredContent,
): Promise<Pick<UserMessage, "attachments" | "notes">> {
  if (items.length + notes.length === 0) return {};
  const attachments = items.map(async (item, index): Promise<AttachmentRef> => {
    const { text, picture, id, ...ref } = item;
    if (id) return { ...ref, id };
    const _id = attachmentIdOf(messageId, item, index);
    const image = picture && toStoredImage(picture);
    await store.attachments.insert({ _id, conversationId, messageId, text, image });
    return { ...ref, id: _id };
  });
  return { attachments: await Promise.all(attachments), notes };
}

/**
 * Copies attachments to a message of another conversation, so that either conversation can be erased without
 * affecting the other. Returns references to the copies.
 */
export async function copyFiles(
  store: Store,
  refs: AttachmentRef[],
  conversationId: ConversationId,
  messageId: MessageId,
): Promise<AttachmentRef[]> {
  for (const { id } of refs) {
    const file = await store.attachments.getAttachment(id);
    if (file)
      await store.attachments.insert({ ...file, _id: deriveId(messageId, id), conversationId, messageId });
  }
  return refs.map((ref) => ({ ...ref, id: deriveId(messageId, ref.id) }));
}
