import type { mongo } from "mongoose";
import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "../domain/ids.js";
import { statsSchema } from "../domain/message.js";
import { batchedById } from "./batches.js";
import { collection } from "./collection.js";
import { schemaOf } from "./schema.js";

export const imageSchema = z.strictObject({ mediaType: z.string(), data: z.custom<mongo.Binary>() });
export type BinaryImage = z.infer<typeof imageSchema>;

const row = z.strictObject({
  _id: z.string(),
  conversationId: idSchema<ConversationId>(),
  messageId: idSchema<MessageId>(),
  /** An image keeps its bytes, and anything else the text that was read from it. One not `prepared` is as it was uploaded. */
  image: imageSchema.extend({ prepared: z.boolean().optional() }).optional(),
  /** For a picture that a model drew, of which `image` is the bare copy: the original, and what it took. */
  drawn: imageSchema.extend({ stats: statsSchema }).optional(),
  text: z.string().optional(),
  /** Notes on one part of a long recap or merge, kept until that is complete. */
  interim: z.literal(true).optional(),
});
export type StoredAttachment = z.infer<typeof row>;

const schema = schemaOf(row).index({ conversationId: 1, messageId: 1 });

export class Attachments extends collection("Attachment", schema) {
  readonly getAttachment = batchedById(this.model, { drawn: 0 });

  /** Apart from the rest, since it is large and seldom needed. */
  async getDrawn(id: string): Promise<StoredAttachment["drawn"]> {
    return (await this.model.findById(id).select({ drawn: 1 }).lean())?.drawn;
  }

  async setImage(id: string, image: StoredAttachment["image"]): Promise<void> {
    await this.batches.update({ _id: id }, { $set: { image } });
  }

  async insert(attachment: StoredAttachment): Promise<void> {
    await this.batches.insert([attachment]);
  }

  async deleteByIds(ids: string[]): Promise<void> {
    if (ids.length > 0) await this.model.deleteMany({ _id: { $in: ids } });
  }

  /** `ids` find those that have gone ahead of it to another conversation. Any that it only refers to stay. */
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
