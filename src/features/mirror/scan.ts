import type { MirrorRange } from "../../db/mirrored-messages.js";
import { type PendingRead, READ_PRIORITY, type Scan } from "../../db/pending-reads.js";
import type { Store } from "../../db/store.js";
import type { Mirror } from "../../domain/mirror.js";
import type { CheckContext } from "../../engine/request-context.js";
import type { BackgroundRead, HistoryPage } from "../../platforms/platform.js";
import { isPlatformFailure, PlatformError } from "../../platforms/platform-error.js";
import { mirrorHistory } from "./chat-messages.js";
import { newScan } from "./new-scan.js";
import { removeMirroredRange } from "./remove.js";

// A scan is a pending read that brings a period of one thread, or of the channel level, up to date in a
// mirror (Quorum's copy of a channel). A scan of a whole channel queues one for each thread that it finds.

/** Returns the mirrored messages that a scan has to see in the chat, or else they have been deleted there. */
const uncheckedRange = (
  { until: uncheckedSince }: PendingRead,
  { mirrorId, since, until }: Scan,
): MirrorRange => ({
  mirrorId,
  sentFrom: since,
  sentUntil: until,
  uncheckedSince,
});

/**
 * Reads the next page of a scan, and stores its messages and the scan's progress. Returns whether it has
 * ended.
 */
export async function scanNextPage(
  ctx: CheckContext,
  read: PendingRead,
  scan: Scan,
  background: BackgroundRead,
): Promise<boolean> {
  const { store } = ctx.services;
  const mirror = await store.mirrors.get(scan.mirrorId);
  if (!mirror || !ctx.platform.readPeriod) return true;
  const readAt = new Date();
  const { since, until, withThreads, cursor, startedAt = readAt } = scan;
  const page = await ctx.platform.readPeriod(read.place, { since, until, withThreads }, cursor, background);
  if (withThreads && !cursor) await store.mirrors.clearProblems(mirror._id);
  await mirrorHistory(ctx, mirror, read.place, page.messages, readAt);
  await queueThreads(store, mirror, read, scan, page.threads);
  if (page.mayLackThreads) await store.mirrors.update(mirror._id, { mayLackThreads: true });
  if (page.nextCursor) {
    await store.pendingReads.saveScanProgress(read, { cursor: page.nextCursor, startedAt });
    return false;
  }
  // Events were missed after the first pages had been read, so the scan begins again. What it has stored by
  // now can be used, which makes a memory's second pass less urgent.
  if (cursor && startedAt < read.until) {
    const priority = read.priority === READ_PRIORITY.backfill ? READ_PRIORITY.recheck : read.priority;
    await store.pendingReads.restartScan(read, priority);
    return false;
  }
  const unchecked = uncheckedRange(read, scan);
  await removeMirroredRange(store, { ...unchecked, threadId: read.place.threadId });
  if (withThreads) {
    // A thread that the channel no longer lists may have been deleted, which only reading it can show.
    const threadIds = await store.mirroredMessages.listThreadIds(unchecked);
    await queueThreads(
      store,
      mirror,
      read,
      scan,
      threadIds.map((threadId) => ({ threadId, activeAt: since })),
    );
  }
  return true;
}

function queueThreads(
  store: Store,
  mirror: Mirror,
  read: PendingRead,
  { since, until }: Scan,
  threads: HistoryPage["threads"],
): Promise<void> {
  return store.pendingReads.add(
    threads.map(({ threadId, activeAt }) => ({
      ...newScan(mirror, threadId, { since, until }, read.until, read.priority),
      activeAt,
    })),
  );
}

/**
 * Records that a scan has failed for good. A thread that the platform no longer shows leaves the mirror. What
 * could not be read for another reason stays, but is not used until it has been checked.
 */
export async function recordScanFailure(
  store: Store,
  read: PendingRead,
  scan: Scan,
  error: unknown,
): Promise<void> {
  const { threadId } = read.place;
  if (!threadId) {
    const failure =
      error instanceof PlatformError
        ? error.message
        : "Something went wrong inside Quorum. The details are in its log.";
    await store.mirrors.update(scan.mirrorId, { failure });
  } else if (isPlatformFailure(error, "gone")) {
    await removeMirroredRange(store, { mirrorId: scan.mirrorId, threadId });
  } else {
    await store.mirrors.addUnreadableThread(scan.mirrorId, threadId);
  }
}
