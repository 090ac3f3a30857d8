import { type Connection, type Model, Schema } from "mongoose";
import type { TokenCounts } from "../llm/types.js";
import type { Person } from "../platforms/inbound.js";
import type { MessageId } from "./ids.js";
import { PERSON_FIELDS } from "./shared-fields.js";
import { insertMissing, SCHEMA_OPTIONS, UNJOURNALED } from "./writes.js";

export type Purpose = "chat" | "compare" | "consolidation" | "compaction" | "routing";

/** One model call. It is written before the call is made, so that a crash cannot hide it. */
export interface UsageRow {
  _id: string;
  workspaceId: string;
  user: Person;
  messageId: MessageId;
  round: number;
  modelId: string;
  purpose: Purpose;
  /** Until it is closed, `tokens` and `cost` are estimates of the input alone. */
  open: boolean;
  tokens: TokenCounts;
  /** US dollars; null when the model's price is unknown. */
  cost: number | null;
  at: Date;
}

const schema = new Schema<UsageRow>(
  {
    _id: String,
    workspaceId: String,
    user: PERSON_FIELDS,
    messageId: String,
    round: Number,
    modelId: String,
    purpose: String,
    open: Boolean,
    tokens: { input: Number, output: Number, cached: Number, reasoning: Number, estimated: Boolean },
    cost: Number,
    at: Date,
  },
  { ...SCHEMA_OPTIONS, collection: "usage" },
)
  .index({ workspaceId: 1, at: 1 })
  .index({ messageId: 1 }, { partialFilterExpression: { open: true } });

export class Usage {
  private readonly model: Model<UsageRow>;

  constructor(connection: Connection) {
    this.model = connection.model("Usage", schema);
  }

  async insert(rows: UsageRow[]): Promise<void> {
    await insertMissing(this.model, rows);
  }

  async close(id: string, tokens: TokenCounts, cost: number | null): Promise<void> {
    await this.model.updateOne({ _id: id }, { $set: { open: false, tokens, cost } }, UNJOURNALED);
  }

  /** Closes, at their estimates, the calls that a dead worker left open. */
  async closeAbandoned(messageId: MessageId, round: number): Promise<void> {
    await this.model.updateMany(
      { messageId, open: true, round: { $lte: round } },
      { $set: { open: false } },
      UNJOURNALED,
    );
  }
}
