import { mongo } from "mongoose";
import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "../domain/ids.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";
import { UNJOURNALED } from "./writes.js";

/** The embedding vector of one passage. The id is derived from the embedding model and the passage's text. */
const rowSchema = z.strictObject({
  _id: z.string(),
  conversationId: idSchema<ConversationId>(),
  messageId: idSchema<MessageId>(),
  vector: z.custom<mongo.Binary>(),
});
type Embedding = z.infer<typeof rowSchema>;

const schema = toMongooseSchema(rowSchema).index({ conversationId: 1 }).index({ messageId: 1 });

/**
 * A cache of embedding vectors. A lost vector can be computed again, so writes do not wait for MongoDB's
 * on-disk journal.
 */
export class Embeddings extends defineCollection("Embedding", schema, UNJOURNALED) {
  async getVectors(ids: string[]): Promise<Map<string, Int8Array>> {
    const rows = await this.model.find({ _id: { $in: ids } }).lean<Embedding[]>();
    return new Map(rows.map(({ _id, vector }) => [_id, new Int8Array(vector.value())]));
  }

  async insert(rows: (Omit<Embedding, "vector"> & { vector: Int8Array })[]): Promise<void> {
    await this.batcher.insert(
      rows.map(({ vector, ...ids }) => ({ ...ids, vector: new mongo.Binary(new Uint8Array(vector)) })),
    );
  }

  async deleteOfMessages(ids: MessageId[]): Promise<void> {
    if (ids.length > 0) await this.model.deleteMany({ messageId: { $in: ids } });
  }

  async deleteOfConversation(conversationId: ConversationId): Promise<void> {
    await this.model.deleteMany({ conversationId });
  }
}
