import type { Connection, Model, mongo } from "mongoose";
import type { ConversationId, MessageId } from "../domain/ids.js";
import { Batches, batchedById } from "./batches.js";
import { optional, required, schemaOf, shape } from "./fields.js";

export interface Attachment {
  _id: string;
  conversationId: ConversationId;
  messageId: MessageId;

  /** An image keeps its bytes, and anything else the text that was read from it. One not `prepared` is as it was uploaded. */
  image?: { mediaType: string; data: mongo.Binary; prepared?: boolean };
  text?: string;
  /** Notes on one part of a long recap or merge, kept until that is complete. */
  interim?: true;
}

const schema = schemaOf<Attachment>({
  _id: required(String),
  conversationId: required(String),
  messageId: required(String),

  image: optional(
    shape({
      mediaType: required(String),
      prepared: optional(Boolean),
      data: { type: Buffer, required: true },
    }),
  ),
  text: optional(String),
  interim: optional(Boolean),
}).index({ conversationId: 1, messageId: 1 });

export class Attachments {
  private readonly model: Model<Attachment>;
  private readonly batches: Batches<Attachment>;
  readonly getAttachment: (id: string) => Promise<Attachment | undefined>;

  constructor(connection: Connection) {
    this.model = connection.model("Attachment", schema);
    this.batches = new Batches(this.model);
    this.getAttachment = batchedById(this.model);
  }

  async setImage(id: string, image: Attachment["image"]): Promise<void> {
    await this.batches.update({ _id: id }, { $set: { image } });
  }

  async insert(attachment: Attachment): Promise<void> {
    await this.batches.insert([attachment]);
  }

  async deleteByIds(ids: string[]): Promise<void> {
    if (ids.length > 0) await this.model.deleteMany({ _id: { $in: ids } });
  }

  async deleteOfMessage(conversationId: ConversationId, messageId: MessageId): Promise<void> {
    await this.model.deleteMany({ conversationId, messageId });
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
