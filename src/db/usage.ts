import type { PipelineStage } from "mongoose";
import { z } from "zod";
import { idSchema, type MessageId } from "../domain/ids.js";
import { type Place, personSchema } from "../domain/place.js";
import { type TokenCounts, tokensSchema } from "../domain/token-counts.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";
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
export type CallPurpose = (typeof PURPOSES)[number];

/**
 * Whether a call with this purpose is one that no person is waiting for. Such a call yields to people's
 * calls, both for concurrency slots and for budget.
 */
export const isBackground = (purpose: CallPurpose | undefined): boolean => purpose === "trial";

/** The `channelId` of calls made in a direct chat or a private thread, which reports sum without a name. */
export const UNNAMED_CHANNEL = "";

export const usageChannelOf = ({ direct, privateThread, channelId }: Place): string =>
  direct || privateThread ? UNNAMED_CHANNEL : channelId;

/**
 * What a call says about its model. It is `down` if the provider or the setup is at fault, and `suspect`
 * after a failure that may be the model's fault or the request's, such as an empty answer.
 */
const healthSchema = z.enum(["ok", "down", "suspect"]);
export type CallHealth = z.infer<typeof healthSchema>;

/**
 * One model call. The row is written before the call is made, so that a crash cannot hide the call. A
 * reservation, which sets budget aside for a planned call, is the same row at an earlier stage, so one sum
 * covers both spent and reserved money.
 */
const usageRowSchema = z.strictObject({
  _id: z.string(),
  workspaceId: z.string(),
  user: personSchema,
  /** Unset on a reservation, and on the rows of releases that did not record it. */
  channelId: z.string().optional(),
  /** The bot message that the call helps to generate. */
  messageId: idSchema<MessageId>(),
  /**
   * Which run of that message the call belongs to. Each restart by a person, as with Retry, begins a new
   * round.
   */
  round: z.number(),
  /**
   * Unset once the call has ended. While the call runs, `tokens` and `cost` are estimates of the input alone.
   */
  open: z.enum(["reserved", "running"]).optional(),
  /** If the row began as a reservation: the id of the call that has taken it over. */
  callId: z.string().optional(),
  /** The request that made the reservation. */
  requestId: z.string().optional(),
  modelId: z.string(),
  purpose: z.enum(PURPOSES).optional(),
  tokens: tokensSchema.optional(),
  /** US dollars; null when the model's price is unknown. */
  cost: z.number().nullish(),
  /**
   * The dollars counted against a budget: the most that the call can cost while it is open, and afterwards
   * its real cost.
   */
  charge: z.number(),
  at: z.date(),
  /**
   * Quorum's own sentence for why the call failed. Never the provider's words, which may quote the prompt.
   */
  failure: z.string().optional(),
  /** Set on a failed call for an answer of a blind comparison. */
  blind: z.literal(true).optional(),
  /**
   * Unset if the call says nothing about its model, or must not: a notice could give a blind answer's model
   * away.
   */
  health: healthSchema.optional(),
});
export type UsageRow = z.infer<typeof usageRowSchema>;
/** How a call ended, as its row records it. */
export type CallOutcome = Pick<UsageRow, "failure" | "blind" | "health">;
export type HealthSample = Pick<UsageRow, "health" | "failure" | "messageId" | "round">;

/** The calls that a report covers: from `start`, and before `end`. */
interface Period {
  start: Date;
  end: Date;
}

/** The calls to one model that failed for one reason. */
export interface FailureTotal {
  /** Null for answers whose models are hidden. */
  modelId: string | null;
  reason: string;
  calls: number;
  latestAt: Date;
}

export interface UsageTotal {
  /** Null for the rows that lack the field by which the calls are grouped. */
  name: string | null;
  calls: number;
  tokens: number;
  cost: number;
  /** The number of calls whose cost is unknown. */
  unpriced: number;
  /** The number of calls whose token counts are estimates. */
  estimated: number;
}

export interface DailySpend {
  /** The day of the month, in UTC. */
  day: number;
  modelId: string;
  cost: number;
}

/**
 * Returns the pipeline stages that select the calls made, leaving out reservations. Calls for the answers in
 * `blindMessageIds`, whose models are still hidden from voters, are grouped under one name, so that a report
 * does not reveal those models.
 */
const selectCallsMade = (
  workspaceId: string,
  { start, end }: Period,
  blindMessageIds: MessageId[],
  userId?: string,
): PipelineStage[] => [
  {
    $match: {
      workspaceId,
      at: { $gte: start, $lt: end },
      open: { $ne: "reserved" },
      ...(userId && { "user.id": userId }),
    },
  },
  {
    $set: { modelId: { $cond: [{ $in: ["$messageId", blindMessageIds] }, "blind comparisons", "$modelId"] } },
  },
];

const ONLY_OPEN_ROWS = { partialFilterExpression: { open: PRESENT } };
/** For each way to group totals: the field to group by, and the field that names the group. */
const GROUPS = {
  model: ["$modelId", "$modelId"],
  person: ["$user.id", "$user.name"],
  channel: ["$channelId", "$channelId"],
  purpose: ["$purpose", "$purpose"],
};

const schema = toMongooseSchema(usageRowSchema, { collection: "usage" })
  .index({ workspaceId: 1, at: 1, "user.id": 1, charge: 1 })
  .index({ messageId: 1 }, ONLY_OPEN_ROWS)
  .index({ open: 1, at: 1 }, ONLY_OPEN_ROWS)
  .index({ workspaceId: 1, at: -1 }, { partialFilterExpression: { failure: PRESENT } })
  .index({ workspaceId: 1, modelId: 1, at: -1 }, { partialFilterExpression: { health: PRESENT } });

const failedSince = (workspaceId: string, since: Date): object => ({
  workspaceId,
  at: { $gte: since },
  failure: PRESENT,
});

/** The ledger of model calls and budget reservations. */
export class Usage extends defineCollection("Usage", schema) {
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

  /** Sums the dollars spent or reserved since a time. The index covers this query, so no document is read. */
  async sumCharges(workspaceId: string, since: Date, userId: string | undefined): Promise<number> {
    const [sum] = await this.model.aggregate<{ total: number }>([
      { $match: { workspaceId, at: { $gte: since }, ...(userId && { "user.id": userId }) } },
      { $group: { _id: null, total: { $sum: "$charge" } } },
    ]);
    return sum?.total ?? 0;
  }

  /** Does what `sumCharges` does, for each person. */
  sumChargesByPerson(workspaceId: string, since: Date): Promise<{ userId: string; charge: number }[]> {
    return this.model.aggregate([
      { $match: { workspaceId, at: { $gte: since } } },
      { $group: { _id: "$user.id", charge: { $sum: "$charge" } } },
      { $project: { _id: 0, userId: "$_id", charge: 1 } },
    ]);
  }

  /** Totals the calls by model, person, channel or purpose, with the most expensive group first. */
  listTotals(
    workspaceId: string,
    period: Period,
    userId: string | undefined,
    groupBy: keyof typeof GROUPS,
    blindMessageIds: MessageId[] = [],
  ): Promise<UsageTotal[]> {
    const [key, name] = GROUPS[groupBy];
    return this.model.aggregate<UsageTotal>([
      ...selectCallsMade(workspaceId, period, blindMessageIds, userId),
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

  listDailySpend(workspaceId: string, period: Period, blindMessageIds: MessageId[]): Promise<DailySpend[]> {
    return this.model.aggregate<DailySpend>([
      ...selectCallsMade(workspaceId, period, blindMessageIds),
      { $match: { cost: { $gt: 0 } } },
      { $group: { _id: { day: { $dayOfMonth: "$at" }, modelId: "$modelId" }, cost: { $sum: "$cost" } } },
      { $project: { _id: 0, day: "$_id.day", modelId: "$_id.modelId", cost: 1 } },
    ]);
  }

  /**
   * Totals the failed calls by model and reason, latest first. The calls for `hiddenMessageIds` are totalled
   * without their models.
   */
  listFailures(workspaceId: string, since: Date, hiddenMessageIds: MessageId[]): Promise<FailureTotal[]> {
    const modelId = { $cond: [{ $in: ["$messageId", hiddenMessageIds] }, null, "$modelId"] };
    return this.model.aggregate<FailureTotal>([
      { $match: failedSince(workspaceId, since) },
      { $group: { _id: { modelId, reason: "$failure" }, calls: { $sum: 1 }, latestAt: { $max: "$at" } } },
      { $project: { _id: 0, modelId: "$_id.modelId", reason: "$_id.reason", calls: 1, latestAt: 1 } },
      { $sort: { latestAt: -1, modelId: 1, reason: 1 } },
    ]);
  }

  listFailedBlindMessageIds(workspaceId: string, since: Date): Promise<MessageId[]> {
    return this.listDistinct<MessageId>("messageId", { ...failedSince(workspaceId, since), blind: true });
  }

  /** Lists the models with a failure that counts against their health. */
  listFailedModelIds(workspaceId: string, since: Date): Promise<string[]> {
    return this.listDistinct("modelId", { ...failedSince(workspaceId, since), health: { $ne: null } });
  }

  /** Lists the latest calls that say something about a model's health, newest first. */
  listHealthSamples(workspaceId: string, modelId: string, limit: number): Promise<HealthSample[]> {
    return this.model
      .find({ workspaceId, modelId, health: PRESENT })
      .select({ health: 1, failure: 1, messageId: 1, round: 1 })
      .sort({ at: -1 })
      .limit(limit)
      .lean();
  }

  private async listDistinct<Value>(field: keyof UsageRow, filter: object): Promise<Value[]> {
    const groups = await this.model.aggregate<{ _id: Value }>([
      { $match: filter },
      { $group: { _id: `$${field}` } },
    ]);
    return groups.map(({ _id }) => _id);
  }

  /** Returns false if any of the rows was already stored. */
  insert(rows: UsageRow[]): Promise<boolean> {
    return this.batcher.insert(rows);
  }

  async replace(row: UsageRow): Promise<void> {
    await this.model.replaceOne({ _id: row._id }, row, { upsert: true });
  }

  /** Deletes the given rows, except those whose calls have ended. */
  async deleteOpen(ids: string[]): Promise<void> {
    await this.model.deleteMany({ _id: { $in: ids }, open: PRESENT });
  }

  /** Records the final tokens, cost and outcome of a call that has ended. */
  async close(id: string, tokens: TokenCounts, cost: number | null, outcome: CallOutcome): Promise<void> {
    await this.batcher.update(
      { _id: id },
      { $set: { tokens, cost, charge: cost ?? 0, ...outcome }, $unset: { open: 1 } },
    );
  }

  /** Closes the running calls that a dead worker left open, and charges each at its estimated cost. */
  async closeRunning(messageId: MessageId, round: number): Promise<void> {
    await this.model.updateMany(
      { messageId, round: { $lte: round }, open: "running" },
      [{ $set: { charge: { $ifNull: ["$cost", 0] } } }, { $unset: "open" }],
      { updatePipeline: true },
    );
  }

  /** Does what `closeRunning` does, and also deletes the message's reservations. */
  async closeAbandoned(messageId: MessageId, round: number): Promise<void> {
    await Promise.all([
      this.model.deleteMany({ messageId, round: { $lte: round }, open: "reserved" }),
      this.closeRunning(messageId, round),
    ]);
  }

  /** Deletes the reservations for the given messages. */
  async releaseReservationsOfWork(messageIds: MessageId[]): Promise<void> {
    await this.model.deleteMany({ messageId: { $in: messageIds }, open: "reserved" });
  }

  /** Deletes the reservations that a request made. */
  async releaseRequest(requestId: string): Promise<void> {
    await this.model.deleteMany({ open: "reserved", requestId });
  }
}
