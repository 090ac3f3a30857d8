import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "../domain/ids.js";
import { statsSchema } from "../domain/message.js";
import { sourceSchema } from "../domain/sources.js";
import { toolCallSchema } from "../domain/tool.js";
import { imageSchema } from "./attachments.js";
import { collection } from "./collection.js";
import { schemaOf } from "./schema.js";

/** A model's turn that called tools. */
const step = z.strictObject({
  /** What follows it is stored under this, so nothing can follow a step that another worker's has displaced. */
  nonce: z.string(),
  modelId: z.string(),
  attempt: z.number(),
  text: z.string(),
  calls: z.array(toolCallSchema),
  said: z.string(),
  stats: statsSchema,
});
export type StoredStep = z.infer<typeof step>;

/** What came of one call. */
const result = z.strictObject({
  text: z.string(),
  images: z.array(imageSchema).optional(),
  sources: z.array(sourceSchema).optional(),
  failed: z.boolean().optional(),
  /** What people are told of it, if all did not go well. */
  trouble: z.string().optional(),
  /** For the search of `--search`: what people are told of it in any case. */
  note: z.string().optional(),
});
export type StoredResult = z.infer<typeof result>;

/** Each row holds one of `step`, `result` and `urls`. Only the last ever changes. */
const row = z.strictObject({
  _id: z.string(),
  /** Each conversation that was read for it. It goes with any of them. */
  conversationIds: z.array(idSchema<ConversationId>()),
  /** The question's. */
  position: z.number(),
  /** Unset for what a comparison's answers share. */
  messageId: idSchema<MessageId>().optional(),
  step: step.optional(),
  result: result.optional(),
  /** A turn's sources, in the order of their numbers. */
  urls: z.array(z.string()).optional(),
});
export type StepRow = z.infer<typeof row>;

export class Steps extends collection("Step", schemaOf(row).index({ conversationIds: 1, position: 1 })) {
  readonly get = this.byId;

  /** The first to be stored under an id stays, and is returned. */
  async keepFirst(given: StepRow): Promise<StepRow> {
    return (await this.batches.insert([given])) ? given : ((await this.byId(given._id)) ?? given);
  }

  /** Appends those that are new, and returns them all. */
  async addUrls({ _id, urls = [], ...rest }: StepRow): Promise<string[]> {
    const update = { $setOnInsert: rest, $addToSet: { urls: { $each: urls } } };
    const stored = await this.model
      .findOneAndUpdate({ _id }, update, { upsert: true, returnDocument: "after" })
      .lean();
    return stored?.urls ?? urls;
  }

  async delete(id: string): Promise<void> {
    await this.model.deleteOne({ _id: id });
  }

  async deleteOfMessage(conversationId: ConversationId, messageId: MessageId): Promise<void> {
    await this.model.deleteMany({ conversationIds: conversationId, messageId });
  }

  async deleteOfConversation(conversationId: ConversationId, fromPosition = 0): Promise<void> {
    await this.model.deleteMany({ conversationIds: conversationId, position: { $gte: fromPosition } });
  }

  async moveAfter(from: ConversationId, position: number, to: ConversationId): Promise<void> {
    await this.model.updateMany(
      { conversationIds: from, position: { $gt: position } },
      { $addToSet: { conversationIds: to } },
    );
  }
}
