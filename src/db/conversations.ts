import { type Connection, type Model, Schema } from "mongoose";
import type { Person } from "../platforms/inbound.js";
import type { Place } from "../platforms/platform.js";
import type { ConversationId } from "./ids.js";
import { PERSON_FIELDS, PLACE_FIELDS } from "./shared-fields.js";
import { insertMissing, SCHEMA_OPTIONS, UNJOURNALED } from "./writes.js";

export interface Conversation {
  _id: ConversationId;
  workspaceId: string;
  place: Place;
  threadKey: string;
  /** A direct chat holds one conversation after another. The highest generation is the current one. */
  generation: number;
  title: string;
  starter: Person;
  participantIds: string[];
  /** Chosen for it. Unset or empty: the default of the channel or workspace. */
  modelId?: string;
  /** The model of its latest chat answer, however that was chosen. */
  lastModelId?: string;
  listening: boolean;
  /** False until what the thread held before the bot was called has been stored. */
  historyRead: boolean;
  continuesId?: ConversationId;
  /** Rises whenever the content changes, so that "nothing new since" is one comparison. */
  revision: number;
  createdAt: Date;
  activeAt: Date;
}

const schema = new Schema<Conversation>(
  {
    _id: String,
    workspaceId: String,
    place: PLACE_FIELDS,
    threadKey: String,
    generation: Number,
    title: String,
    starter: PERSON_FIELDS,
    participantIds: [String],
    modelId: String,
    lastModelId: String,
    listening: Boolean,
    historyRead: Boolean,
    continuesId: String,
    revision: Number,
    createdAt: Date,
    activeAt: Date,
  },
  SCHEMA_OPTIONS,
).index({ threadKey: 1, generation: -1 }, { unique: true });

export class Conversations {
  private readonly model: Model<Conversation>;

  constructor(connection: Connection) {
    this.model = connection.model("Conversation", schema);
  }

  getConversation(workspaceId: string, id: ConversationId): Promise<Conversation | null> {
    return this.model.findOne({ _id: id, workspaceId }).lean();
  }

  getLatest(threadKey: string): Promise<Conversation | null> {
    return this.model.findOne({ threadKey }).sort({ generation: -1 }).lean();
  }

  /** False if the id, or the generation of that thread, is taken. */
  insert(conversation: Conversation): Promise<boolean> {
    return insertMissing(this.model, [conversation], UNJOURNALED);
  }

  async update(
    id: ConversationId,
    fields: Partial<Pick<Conversation, "modelId" | "lastModelId" | "listening" | "historyRead" | "title">>,
  ): Promise<void> {
    await this.model.updateOne({ _id: id }, { $set: fields });
  }

  async addParticipant(id: ConversationId, userId: string): Promise<void> {
    await this.model.updateOne({ _id: id }, { $addToSet: { participantIds: userId } }, UNJOURNALED);
  }

  async recordActivity(
    id: ConversationId,
    participantIds: string[],
    fields: Partial<Conversation> = {},
  ): Promise<void> {
    await this.model.updateOne(
      { _id: id },
      {
        $inc: { revision: 1 },
        $set: { ...fields, activeAt: new Date() },
        $addToSet: { participantIds: { $each: participantIds } },
      },
      UNJOURNALED,
    );
  }
}
