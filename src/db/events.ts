import { z } from "zod";
import { type ConversationId, idSchema } from "../domain/ids.js";
import { PLATFORM_NAMES, personSchema } from "../domain/place.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

const EVENT_TYPES = [
  "created",
  "asked",
  "compared",
  "answered",
  "voted",
  "judged",
  "revealed",
  "picked",
  "pinned",
  "unpinned",
  "consolidated",
  "compacted",
  "paused",
  "resumed",
  "stopped",
  "failed",
  "retried",
  "model changed",
  "listening changed",
] as const;
export type EventType = (typeof EVENT_TYPES)[number];

const rowSchema = z.strictObject({
  _id: z.string(),
  conversationId: idSchema<ConversationId>(),
  type: z.enum(EVENT_TYPES),
  /** The platform on which a person acted, or the job that did the work. */
  source: z.enum([...PLATFORM_NAMES, "job"]),
  /**
   * What changed, such as "answer B". Unset if the whole conversation changed. Never holds a message's text.
   */
  subject: z.string().optional(),
  /** `from` and `to` are the state before and after the event. */
  from: z.string(),
  to: z.string(),
  /** The model that did the work. Unset for an answer that was blind at the time. */
  model: z.strictObject({ id: z.string(), internal: z.boolean() }).optional(),
  /**
   * Quorum's own sentence for why the work failed. Never the provider's words, which may quote the prompt.
   */
  reason: z.string().optional(),
  actor: personSchema,
  at: z.date(),
});
export type TimelineEvent = z.infer<typeof rowSchema>;

const schema = toMongooseSchema(rowSchema).index({ conversationId: 1, at: 1 });

/** The timeline of each conversation: who did what, and when. */
export class Events extends defineCollection("Event", schema) {
  async insert(event: TimelineEvent): Promise<void> {
    await this.batcher.insert([event]);
  }

  listEvents(conversationId: ConversationId, skip: number, limit: number): Promise<TimelineEvent[]> {
    return this.model.find({ conversationId }).sort({ at: 1 }).skip(skip).limit(limit).lean();
  }

  listSince(conversationId: ConversationId, type: EventType, time: Date): Promise<TimelineEvent[]> {
    return this.model.find({ conversationId, at: { $gt: time }, type }).lean();
  }

  async deleteOfConversation(conversationId: ConversationId): Promise<void> {
    await this.model.deleteMany({ conversationId });
  }
}
