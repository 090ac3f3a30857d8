import type { mongo } from "mongoose";
import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "../domain/ids.js";
import { statsSchema } from "../domain/message.js";
import { createBatchedFindById } from "./batches.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

export const imageSchema = z.strictObject({ mediaType: z.string(), data: z.custom<mongo.Binary>() });
export type BinaryImage = z.infer<typeof imageSchema>;

const rowSchema = z.strictObject({
  _id: z.string(),
  conversationId: idSchema<ConversationId>(),
  messageId: idSchema<MessageId>(),
  /**
   * The bytes of an image attachment. `prepared` is set once the image has been converted for sending to
   * models. Until then it is as it was uploaded.
   */
  image: imageSchema.extend({ prepared: z.boolean().optional() }).optional(),
  /**
   * For a picture that a model drew: the original, and the stats of the call. `image` then holds a normalized
   * copy without metadata.
   */
  drawn: imageSchema.extend({ stats: statsSchema }).optional(),
  /** The text that was read from an attachment that is not an image. */
  text: z.string().optional(),
  /**
   * Marks a row that is no attachment, but a model's notes on one part of a text too long to summarize or
   * merge in one call. The row is kept until the summary or merge is complete.
   */
  interim: z.literal(true).optional(),
});
export type StoredAttachment = z.infer<typeof rowSchema>;

const schema = toMongooseSchema(rowSchema).index({ conversationId: 1, messageId: 1 });

/** The content of the files and images that belong to messages. */
export class Attachments extends defineCollection("Attachment", schema) {
  readonly getAttachment = createBatchedFindById(this.model, { drawn: 0 });

  /**
   * Reads a generated picture's original, which `getAttachment` leaves out since it is large and seldom
   * needed.
   */
  async getOriginalPicture(id: string): Promise<StoredAttachment["drawn"]> {
    return (await this.model.findById(id).select({ drawn: 1 }).lean())?.drawn;
  }

  async setImage(id: string, image: StoredAttachment["image"]): Promise<void> {
    await this.batcher.update({ _id: id }, { $set: { image } });
  }

  async insert(attachment: StoredAttachment): Promise<void> {
    await this.batcher.insert([attachment]);
  }

  async deleteByIds(ids: string[]): Promise<void> {
    if (ids.length > 0) await this.model.deleteMany({ _id: { $in: ids } });
  }

  /**
   * Deletes the attachments that a message owns, but not those that it only refers to. Pass the message's
   * attachment `ids` too: if the message is being moved to another conversation, its attachments move first,
   * and `conversationId` no longer finds them.
   */
  async deleteOfMessage(
    conversationId: ConversationId,
    messageId: MessageId,
    ids: string[] = [],
  ): Promise<void> {
    await this.model.deleteMany({
      $or: [
        { conversationId, messageId },
        { _id: { $in: ids }, messageId },
      ],
    });
  }

  async deleteInterim(conversationId: ConversationId): Promise<void> {
    await this.model.deleteMany({ conversationId, interim: true });
  }

  async deleteOfConversation(conversationId: ConversationId): Promise<void> {
    await this.model.deleteMany({ conversationId });
  }

  async moveOfMessages(from: ConversationId, messageIds: MessageId[], to: ConversationId): Promise<void> {
    await this.model.updateMany(
      { conversationId: from, messageId: { $in: messageIds } },
      { $set: { conversationId: to } },
    );
  }
}
