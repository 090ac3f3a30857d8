import type { PipelineStage } from "mongoose";
import type { MessageId } from "../domain/ids.js";
import { Collection } from "./collection.js";
import type { UsageRow } from "./usage.js";
import { PRESENT } from "./writes.js";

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

/** For each way to group totals: the field to group by, and the field that names the group. */
const GROUPS = {
  model: ["$modelId", "$modelId"],
  person: ["$user.id", "$user.name"],
  channel: ["$channelId", "$channelId"],
  purpose: ["$purpose", "$purpose"],
};

const failedSince = (workspaceId: string, since: Date): object => ({
  workspaceId,
  at: { $gte: since },
  failure: PRESENT,
});

/** The queries that report on the usage ledger: what was spent, and which calls failed. */
export class UsageReports extends Collection<UsageRow> {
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
}
