import type { PipelineStage } from "mongoose";
import { z } from "zod";
import { idSchema, type MessageId } from "../domain/ids.js";
import { personSchema } from "../domain/place.js";
import { type TokenCounts, tokensSchema } from "../domain/token-counts.js";
import { collection } from "./collection.js";
import { schemaOf } from "./schema.js";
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
  "trial",
  "search",
  "tool",
  "drawing",
] as const;
export type Purpose = (typeof PURPOSES)[number];

/** Nobody waits for such a call, so it gives way to people's, for slots and for money. */
export const isBackground = (purpose: Purpose | undefined): boolean => purpose === "trial";

/**
 * One model call. It is written before the call is made, so that a crash cannot hide it. A reservation is
 * the same row at an earlier stage, so one sum covers what is spent and what is promised.
 */
const usageRow = z.strictObject({
  _id: z.string(),
  workspaceId: z.string(),
  user: personSchema,
  messageId: idSchema<MessageId>(),
  round: z.number(),
  /** Unset once the call has ended. While it runs, `tokens` and `cost` are estimates of the input alone. */
  open: z.enum(["reserved", "running"]).optional(),
  /** The call that has taken it over, if it was a reservation. */
  callId: z.string().optional(),
  /** The request that reserved it. */
  requestId: z.string().optional(),
  modelId: z.string(),
  purpose: z.enum(PURPOSES).optional(),
  tokens: tokensSchema.optional(),
  /** US dollars; null when the model's price is unknown. */
  cost: z.number().nullish(),
  /** What it takes from a budget: the most it can cost while it is open, and then its cost. */
  charge: z.number(),
  at: z.date(),
});
export type UsageRow = z.infer<typeof usageRow>;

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

const schema = schemaOf(usageRow, { collection: "usage" })
  .index({ workspaceId: 1, at: 1, "user.id": 1, charge: 1 })
  .index({ messageId: 1 }, isOpen)
  .index({ open: 1, at: 1 }, isOpen);

export class Usage extends collection("Usage", schema) {
  listOpenOf(messageId: MessageId, round: number): Promise<UsageRow[]> {
    return this.model.find({ messageId, round, open: PRESENT }).lean();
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

  /** Closes at their estimates the calls that a dead worker left open. */
  async closeRunning(messageId: MessageId, round: number): Promise<void> {
    await this.model.updateMany(
      { messageId, round: { $lte: round }, open: "running" },
      [{ $set: { charge: { $ifNull: ["$cost", 0] } } }, { $unset: "open" }],
      { updatePipeline: true },
    );
  }

  /** As `closeRunning`, and frees the work's reservations. */
  async closeAbandoned(messageId: MessageId, round: number): Promise<void> {
    await Promise.all([
      this.model.deleteMany({ messageId, round: { $lte: round }, open: "reserved" }),
      this.closeRunning(messageId, round),
    ]);
  }

  async releaseWork(messageIds: MessageId[]): Promise<void> {
    await this.model.deleteMany({ messageId: { $in: messageIds }, open: "reserved" });
  }

  async releaseRequest(requestId: string): Promise<void> {
    await this.model.deleteMany({ open: "reserved", requestId });
  }
}
