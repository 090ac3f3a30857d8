import { type Connection, type Model, Schema } from "mongoose";
import type { ConversationId } from "../domain/ids.js";
import type { Person, PlatformName } from "../domain/place.js";
import { Batches } from "./batches.js";
import { PERSON_FIELDS } from "./shared-fields.js";
import { SCHEMA_OPTIONS } from "./writes.js";

export type EventType =
  | "created"
  | "asked"
  | "compared"
  | "answered"
  | "voted"
  | "revealed"
  | "picked"
  | "pinned"
  | "unpinned"
  | "consolidated"
  | "compacted"
  | "stopped"
  | "failed"
  | "retried"
  | "model changed"
  | "listening changed";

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

const schema = new Schema<TimelineEvent>(
  {
    _id: String,
    conversationId: String,
    type: String,
    source: String,
    subject: String,
    from: String,
    to: String,
    actor: PERSON_FIELDS,
    at: Date,
  },
  SCHEMA_OPTIONS,
).index({ conversationId: 1, at: 1 });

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
