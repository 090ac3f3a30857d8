import type { Connection, Model } from "mongoose";
import { z } from "zod";
import { idSchema, type MessageId } from "../domain/ids.js";
import { type Place, personSchema } from "../domain/place.js";
import { type TokenCounts, tokensSchema } from "../domain/token-counts.js";
import { Collection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";
import { PRESENT } from "./writes.js";

const PURPOSES = [
  "chat",
  "compare",
  "consolidation",
  "compaction",
  "digest",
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

const ONLY_OPEN_ROWS = { partialFilterExpression: { open: PRESENT } };

const schema = toMongooseSchema(usageRowSchema, { collection: "usage" })
  .index({ workspaceId: 1, at: 1, "user.id": 1, charge: 1 })
  .index({ messageId: 1 }, ONLY_OPEN_ROWS)
  .index({ open: 1, at: 1 }, ONLY_OPEN_ROWS)
  .index({ workspaceId: 1, at: -1 }, { partialFilterExpression: { failure: PRESENT } })
  .index({ workspaceId: 1, modelId: 1, at: -1 }, { partialFilterExpression: { health: PRESENT } });

export const createUsageModel = (connection: Connection): Model<UsageRow> =>
  connection.model<UsageRow>("Usage", schema);

/** The ledger of model calls and budget reservations. */
export class Usage extends Collection<UsageRow> {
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
