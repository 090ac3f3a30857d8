import type { Connection, Model, mongo } from "mongoose";
import type { ConversationId, MessageId } from "../domain/ids.js";
import { Batches } from "./batches.js";
import { optional, required, schemaOf, shape } from "./fields.js";

export interface Attachment {
  _id: string;
  conversationId: ConversationId;
  messageId: MessageId;
  /** An image keeps its bytes; any other file, the text that was read from it. */
  image?: { mediaType: string; data: mongo.Binary };
  text?: string;
}

const schema = schemaOf<Attachment>({
  _id: required(String),
  conversationId: required(String),
  messageId: required(String),
  image: optional(shape({ mediaType: required(String), data: { type: Buffer, required: true } })),
  text: optional(String),
}).index({ conversationId: 1, messageId: 1 });

export class Attachments {
  private readonly model: Model<Attachment>;
  private readonly batches: Batches<Attachment>;

  constructor(connection: Connection) {
    this.model = connection.model("Attachment", schema);
    this.batches = new Batches(this.model);
  }

  async getAttachmentsByIds(ids: string[]): Promise<Attachment[]> {
    return ids.length === 0 ? [] : this.model.find({ _id: { $in: ids } }).lean<Attachment[]>();
  }

  async insert(attachment: Attachment): Promise<void> {
    await this.batches.insert([attachment]);
  }

  async deleteOfMessage(conversationId: ConversationId, messageId: MessageId): Promise<void> {
    await this.model.deleteMany({ conversationId, messageId });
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
