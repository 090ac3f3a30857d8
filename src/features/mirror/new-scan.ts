import type { NewRead } from "../../db/pending-reads.js";
import { deriveId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Mirror } from "../../domain/mirror.js";
import type { Place } from "../../domain/place.js";
import type { HistoryPeriod } from "../../platforms/platform.js";
import { daysAgo } from "../../support/time.js";

/**
 * Describes a scan: a read that brings a period of one thread, or of the channel level, up to date in a
 * mirror. `missedUntil` is the time before which events may have been missed. A mirror has one open-ended
 * scan of a place at a time, so asking for it again keeps its progress.
 */
export function newScan(
  { _id: mirrorId, place }: Mirror,
  threadId: string | null,
  period: HistoryPeriod,
  missedUntil: Date,
  priority: number,
): NewRead {
  const { since, until, withThreads } = period;
  return {
    _id: deriveId("scan", mirrorId, threadId, until && +since, until && +until, Number(withThreads === true)),
    place: { ...place, threadId },
    scan: { mirrorId, ...period },
    until: missedUntil,
    priority,
    activeAt: new Date(),
  };
}

/**
 * Describes the scan of a channel's memory, with its threads. It goes back `LIMITS.memoryDays` at most. An
 * older message is checked when it is about to be used.
 */
export function newMemoryScan(memory: Mirror, missedUntil: Date, priority: number): NewRead {
  const since = new Date(Math.max(+memory.since, +daysAgo(LIMITS.memoryDays)));
  return newScan(memory, null, { since, withThreads: true }, missedUntil, priority);
}

/** Describes the read that looks for the posts of remembered messages which refer to stored ones. */
export const newPostCheck = (
  place: Place,
  mirroredIds: string[],
  missedUntil: Date,
  priority: number,
): NewRead => ({
  _id: deriveId("posts", ...mirroredIds.toSorted()),
  place,
  postCheck: { mirroredIds },
  until: missedUntil,
  priority,
  activeAt: new Date(),
});

/** Returns the shortest period that holds all of the messages, of which there must be at least one. */
export function periodOf(messages: { sentAt: Date }[]): { since: Date; until: Date } {
  const times = messages.map(({ sentAt }) => +sentAt);
  return { since: new Date(Math.min(...times)), until: new Date(Math.max(...times)) };
}
