import type { Connection, Model } from "mongoose";
import type { ConversationId } from "../domain/ids.js";
import type { Person, PlatformName } from "../domain/place.js";
import { PLATFORM_NAMES } from "../domain/place.js";
import { Batches } from "./batches.js";
import { oneOf, optional, PERSON, required, schemaOf } from "./fields.js";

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
  "stopped",
  "failed",
  "retried",
  "model changed",
  "listening changed",
] as const;
export type EventType = (typeof EVENT_TYPES)[number];

export interface TimelineEvent {
  _id: string;
  conversationId: ConversationId;
  type: EventType;
  /** The platform on which a person acted, or the job that did the work. */
  source: PlatformName | "job";
  /** What changed, where it is not the conversation as a whole: "answer B". Never a message's text. */
  subject?: string;
  from: string;
  to: string;
  actor: Person;
  at: Date;
}

const schema = schemaOf<TimelineEvent>({
  _id: required(String),
  conversationId: required(String),
  type: oneOf(EVENT_TYPES),
  source: oneOf([...PLATFORM_NAMES, "job"]),
  subject: optional(String),
  from: required(String),
  to: required(String),
  actor: required(PERSON),
  at: required(Date),
}).index({ conversationId: 1, at: 1 });

export class Events {
  private readonly model: Model<TimelineEvent>;
  private readonly batches: Batches<TimelineEvent>;

  constructor(connection: Connection) {
    this.model = connection.model("Event", schema);
    this.batches = new Batches(this.model);
  }

  async insert(event: TimelineEvent): Promise<void> {
    await this.batches.insert([event]);
  }

  listEvents(conversationId: ConversationId, skip: number, limit: number): Promise<TimelineEvent[]> {
    return this.model.find({ conversationId }).sort({ at: 1 }).skip(skip).limit(limit).lean();
  }

  async deleteOfConversation(conversationId: ConversationId): Promise<void> {
    await this.model.deleteMany({ conversationId });
  }
}
