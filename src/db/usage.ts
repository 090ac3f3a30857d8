import type { Connection, Model, PipelineStage } from "mongoose";
import type { MessageId } from "../domain/ids.js";
import type { Person } from "../domain/place.js";
import type { TokenCounts } from "../domain/tokens.js";
import { Batches } from "./batches.js";
import { oneOf, optional, PERSON, required, schemaOf, TOKENS } from "./fields.js";
import { PRESENT } from "./writes.js";

const PURPOSES = [
  "chat",
  "compare",
  "consolidation",
  "compaction",
  "routing",
  "transcription",
  "embedding",
  "judging",
] as const;
export type Purpose = (typeof PURPOSES)[number];

/**
 * One model call. It is written before the call is made, so that a crash cannot hide it. A reservation is
 * the same row at an earlier stage, so one sum covers what is spent and what is promised.
 */
export interface UsageRow {
  _id: string;
  workspaceId: string;
  user: Person;
  messageId: MessageId;
  round: number;
  /** Unset once the call has ended. While it runs, `tokens` and `cost` are estimates of the input alone. */
  open?: "reserved" | "running";
  /** The request that reserved it. */
  requestId?: string;
  modelId: string;
  purpose?: Purpose;
  tokens?: TokenCounts;
  /** US dollars; null when the model's price is unknown. */
  cost?: number | null;
  /** What it takes from a budget: the most it can cost while it is open, and then its cost. */
  charge: number;
  at: Date;
}

export interface UsageTotal {
  name: string;
  calls: number;
  tokens: number;
  cost: number;
  unpriced: number;
  estimated: number;
}

export interface DailySpend {
  /** Of the month, in UTC. */
  day: number;
  modelId: string;
  cost: number;
}

/** Calls that were made. Those for the `blind` answers are not told apart by model. */
const callsMade = (
  workspaceId: string,
  since: Date,
  blind: MessageId[],
  userId?: string,
): PipelineStage[] => [
  {
    $match: {
      workspaceId,
      at: { $gte: since },
      open: { $ne: "reserved" },
      ...(userId && { "user.id": userId }),
    },
  },
  { $set: { modelId: { $cond: [{ $in: ["$messageId", blind] }, "blind comparisons", "$modelId"] } } },
];

const isOpen = { partialFilterExpression: { open: PRESENT } };
const GROUPS = {
  model: ["$modelId", "$modelId"],
  person: ["$user.id", "$user.name"],
  purpose: ["$purpose", "$purpose"],
};

const schema = schemaOf<UsageRow>(
  {
    _id: required(String),
    workspaceId: required(String),
    user: required(PERSON),
    messageId: required(String),
    round: required(Number),
    open: oneOf(["reserved", "running"], optional),
    requestId: optional(String),
    modelId: required(String),
    purpose: oneOf(PURPOSES, optional),
    tokens: optional(TOKENS),
    cost: optional(Number),
    charge: required(Number),
    at: required(Date),
  },
  { collection: "usage" },
)
  .index({ workspaceId: 1, at: 1, "user.id": 1, charge: 1 })
  .index({ messageId: 1 }, isOpen)
  .index({ open: 1, at: 1 }, isOpen);

export class Usage {
  private readonly model: Model<UsageRow>;
  private readonly batches: Batches<UsageRow>;

  constructor(connection: Connection) {
    this.model = connection.model("Usage", schema);
    this.batches = new Batches(this.model);
  }

  getReservation(messageId: MessageId, round: number): Promise<UsageRow | null> {
    return this.model.findOne({ messageId, round, open: "reserved" }).lean();
  }

  listOpenBefore(time: Date, limit: number): Promise<UsageRow[]> {
    return this.model
      .find({ open: { $in: ["reserved", "running"] }, at: { $lt: time } })
      .sort({ at: 1 })
      .limit(limit)
      .lean();
  }

  /** Read from the index alone. */
  async sumCharges(workspaceId: string, since: Date, userId: string | undefined): Promise<number> {
    const [sum] = await this.model.aggregate<{ total: number }>([
      { $match: { workspaceId, at: { $gte: since }, ...(userId && { "user.id": userId }) } },
      { $group: { _id: null, total: { $sum: "$charge" } } },
    ]);
    return sum?.total ?? 0;
  }

  /** Dearest group first. */
  listTotals(
    workspaceId: string,
    since: Date,
    userId: string | undefined,
    by: keyof typeof GROUPS,
    blind: MessageId[] = [],
  ): Promise<UsageTotal[]> {
    const [key, name] = GROUPS[by];
    return this.model.aggregate<UsageTotal>([
      ...callsMade(workspaceId, since, blind, userId),
      {
        $group: {
          _id: key,
          name: { $last: name },
          calls: { $sum: 1 },
          tokens: { $sum: { $add: ["$tokens.input", "$tokens.output"] } },
          cost: { $sum: "$cost" },
          unpriced: { $sum: { $cond: [{ $isNumber: "$cost" }, 0, 1] } },
          estimated: { $sum: { $cond: ["$tokens.estimated", 1, 0] } },
        },
      },
      { $sort: { cost: -1, tokens: -1, _id: 1 } },
    ]);
  }

  listDailySpend(workspaceId: string, since: Date, blind: MessageId[]): Promise<DailySpend[]> {
    return this.model.aggregate<DailySpend>([
      ...callsMade(workspaceId, since, blind),
      { $match: { cost: { $gt: 0 } } },
      { $group: { _id: { day: { $dayOfMonth: "$at" }, modelId: "$modelId" }, cost: { $sum: "$cost" } } },
      { $project: { _id: 0, day: "$_id.day", modelId: "$_id.modelId", cost: 1 } },
    ]);
  }

  /** False if any of them was there already. */
  insert(rows: UsageRow[]): Promise<boolean> {
    return this.batches.insert(rows);
  }

  async replace(row: UsageRow): Promise<void> {
    await this.model.replaceOne({ _id: row._id }, row, { upsert: true });
  }

  async withdraw(ids: string[]): Promise<void> {
    await this.model.deleteMany({ _id: { $in: ids }, open: PRESENT });
  }

  async close(id: string, tokens: TokenCounts, cost: number | null): Promise<void> {
    await this.batches.update(
      { _id: id },
      { $set: { tokens, cost, charge: cost ?? 0 }, $unset: { open: 1 } },
    );
  }

  /** Frees the work's reservations, and closes at their estimates the calls that a dead worker left open. */
  async closeAbandoned(messageId: MessageId, round: number): Promise<void> {
    const ofWork = { messageId, round: { $lte: round } };
    await Promise.all([
      this.model.deleteMany({ ...ofWork, open: "reserved" }),
      this.model.updateMany(
        { ...ofWork, open: "running" },
        [{ $set: { charge: { $ifNull: ["$cost", 0] } } }, { $unset: "open" }],
        {
          updatePipeline: true,
        },
      ),
    ]);
  }

  async releaseRequest(requestId: string): Promise<void> {
    await this.model.deleteMany({ open: "reserved", requestId });
  }
}
