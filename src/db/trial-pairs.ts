import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "../domain/ids.js";
import { statsSchema } from "../domain/message.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

/** An answer that a model wrote for a trial. */
const answerSchema = z.strictObject({
  text: z.string(),
  stats: statsSchema.optional(),
  /** The cost, in dollars, of the web searches that the model made. It is not included in `stats`. */
  searchCost: z.number().optional(),
  cutOff: z.boolean().optional(),
});
export type TrialAnswer = z.infer<typeof answerSchema>;

/**
 * A trial tests a new model against a baseline model. A pair is its result for one question: the new model's
 * answer, and a judge model's verdicts on it against the baseline's. The row is saved after each model call,
 * so that no call is paid for twice.
 */
const rowSchema = z.strictObject({
  _id: z.string(),
  /**
   * The trial's conversation, and every conversation that was read for the pair. The row may hold their text,
   * so it is deleted when any of them is.
   */
  conversationIds: z.array(idSchema<ConversationId>()),
  /**
   * The messages of a channel's memory that were read to produce the row, which is deleted when any of them
   * is.
   */
  recalledIds: z.array(z.string()).optional(),
  /** The position of the question in its conversation. */
  position: z.number(),
  /** The question's entry in the trial's `answerIds`. */
  answerId: idSchema<MessageId>(),
  /** The trial's round when the new model was asked. Each Retry of the trial begins a new round. */
  round: z.number(),
  /** The baseline model's answer, if it was asked for the trial because no stored answer would do. */
  baseline: answerSchema.optional(),
  /** The new model's answer. It is unset while the row holds only `baseline`. */
  ...answerSchema.partial().shape,
  /** Why the new model gave no answer. */
  failure: z.string().optional(),
  /** One verdict for each order in which the judge is shown the two answers. */
  verdicts: z.array(
    z.strictObject({ prefersNew: z.boolean(), reason: z.string(), abridged: z.boolean().optional() }),
  ),
});
export type TrialPair = z.infer<typeof rowSchema>;

export class TrialPairs extends defineCollection(
  "TrialPair",
  toMongooseSchema(rowSchema).index({ conversationIds: 1 }).index({ recalledIds: 1 }, { sparse: true }),
) {
  readonly get = this.findById;

  listOf(conversationId: ConversationId): Promise<TrialPair[]> {
    return this.model.find({ conversationIds: conversationId }).lean();
  }

  async save(pair: TrialPair): Promise<void> {
    await this.model.replaceOne({ _id: pair._id }, rowSchema.parse(pair), { upsert: true });
  }

  async delete(id: string): Promise<void> {
    await this.model.deleteOne({ _id: id });
  }

  async deleteOfRecalled(ids: string[]): Promise<void> {
    await this.model.deleteMany({ recalledIds: { $in: ids } });
  }

  async deleteOfConversation(conversationId: ConversationId, fromPosition = 0): Promise<void> {
    await this.model.deleteMany({ conversationIds: conversationId, position: { $gte: fromPosition } });
  }
}
