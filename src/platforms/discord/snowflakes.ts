import { SnowflakeUtil } from "discord.js";
import type { HistoryPeriod } from "../platform.js";

/**
 * How far a message's `timestamp` may be from the time in its id. Discord does not promise that they are
 * equal.
 */
const ID_TIME_MARGIN_MS = 1000;

export const timeOfId = (id: string): Date => new Date(SnowflakeUtil.timestampFrom(id));

/** Returns whether an id shows that its message, and so every earlier one, was written before a period. */
export const isIdBefore = (id: string, { since }: HistoryPeriod): boolean =>
  +timeOfId(id) < +since - ID_TIME_MARGIN_MS;

/** Returns an id that is greater than that of every message written up to a time. */
export const idAfter = (time: Date): string =>
  String(BigInt(Math.max(1, +time + ID_TIME_MARGIN_MS - Number(SnowflakeUtil.epoch))) << 22n);
