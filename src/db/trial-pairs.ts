import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "../domain/ids.js";
import { statsSchema } from "../domain/message.js";
import { collection } from "./collection.js";
import { schemaOf } from "./schema.js";

/** What a trial has had written about one question. It is saved after each call, so that none is paid for twice. */
const row = z.strictObject({
  _id: z.string(),
  /** The trial's conversation, and each that was read for it. It goes with any of them. */
  conversationIds: z.array(idSchema<ConversationId>()),
  /** The question's. */
  position: z.number(),
  /** The stored answer that the new one is set against. */
  answerId: idSchema<MessageId>(),
  round: z.number(),
  text: z.string(),
  stats: statsSchema.optional(),
  /** In dollars, on top of `stats`. */
  searchCost: z.number().optional(),
  cutOff: z.boolean().optional(),
  /** Why the new model gave no answer. */
  failure: z.string().optional(),
  /** One for each order. */
  verdicts: z.array(
    z.strictObject({ prefersNew: z.boolean(), reason: z.string(), abridged: z.boolean().optional() }),
  ),
});
export type TrialPair = z.infer<typeof row>;

export class TrialPairs extends collection("TrialPair", schemaOf(row).index({ conversationIds: 1 })) {
  readonly get = this.byId;

  listOf(conversationId: ConversationId): Promise<TrialPair[]> {
    return this.model.find({ conversationIds: conversationId }).lean();
  }

  async save(pair: TrialPair): Promise<void> {
    await this.model.replaceOne({ _id: pair._id }, row.parse(pair), { upsert: true });
  }

  async delete(id: string): Promise<void> {
    await this.model.deleteOne({ _id: id });
  }

  async deleteOfConversation(conversationId: ConversationId, fromPosition = 0): Promise<void> {
    await this.model.deleteMany({ conversationIds: conversationId, position: { $gte: fromPosition } });
  }
}
