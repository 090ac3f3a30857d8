import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { ConnectionRow } from "../db/connections.js";
import { newCheck } from "../db/pending-reads.js";
import { withDbRetry } from "../db/retry.js";
import type { Store } from "../db/store.js";
import { type Conversation, lastCheckedAt } from "../domain/conversation.js";
import type { PlatformName } from "../domain/place.js";
import type { Platform } from "../platforms/platform.js";
import type { Intervals } from "../support/intervals.js";

/** While no events arrive at all, a check of a thread is trusted for this long. */
const TRUSTED_WHILE_DISCONNECTED_MS = 60_000;
const FIRST_POLL_MS = 25;

type ConnectionState = Pick<Platform, "receivingSince" | "connected">;

/**
 * Keeps text that was deleted while Quorum was offline from reaching a model. A person's request rereads its
 * thread, but work can also resume without one: after a crash, or when an approval expires. A worker cannot
 * call the platform, so it queues a read for a gateway, and waits.
 */
export class MissedChanges {
  private readonly reports: LRUCache<PlatformName, Partial<ConnectionRow>>;

  /** `connectionTo` returns this process's own connection to a platform, if it has one. */
  constructor(
    private readonly store: Store,
    private readonly intervals: Intervals,
    private readonly connectionTo: (platform: PlatformName) => ConnectionState | undefined,
  ) {
    this.reports = new LRUCache({
      max: 10,
      ttl: intervals.pollMs,
      fetchMethod: async (platform) => (await withDbRetry(() => store.connections.get(platform))) ?? {},
    });
  }

  /**
   * Resolves once any edits and deletions that were missed in the conversation's thread have been applied. That
   * is at once if none can have been missed. The conversations that it continues are waited for too, since it
   * holds copies of their text. `priority` is a `READ_PRIORITY`.
   */
  async waitUntilApplied(conversation: Conversation, priority: number, signal: AbortSignal): Promise<void> {
    const until = await this.mayHaveMissedUntil(conversation.place.platform);
    const ancestors = await withDbRetry(() => this.store.conversations.listAncestors(conversation));
    for (const each of [conversation, ...ancestors.toReversed()])
      if (lastCheckedAt(each) < until) await this.waitForCheck(each, until, priority, signal);
  }

  private async waitForCheck(
    conversation: Conversation,
    until: Date,
    priority: number,
    signal: AbortSignal,
  ): Promise<void> {
    const { conversations, pendingReads } = this.store;
    const isChecked = async (): Promise<boolean> => {
      signal.throwIfAborted();
      const current = await conversations.getConversation(conversation.workspaceId, conversation._id);
      return !current || lastCheckedAt(current) >= until;
    };
    await withDbRetry(async () => {
      for (let waitMs = FIRST_POLL_MS; !(await isChecked()); waitMs *= 2) {
        // The read is asked for every time, since an earlier request for it may have been given up.
        await pendingReads.add([newCheck(conversation, until, priority)]);
        await sleep(Math.min(waitMs, this.intervals.pollMs), undefined, { signal }).catch(() => {});
      }
    });
  }

  /** Returns the time before which the platform's events may have been missed. */
  async mayHaveMissedUntil(platform: PlatformName): Promise<Date> {
    const { receivingSince, connected } = this.connectionTo(platform) ?? (await this.reported(platform));
    if (!receivingSince) return new Date(0);
    return connected
      ? receivingSince
      : new Date(Math.max(+receivingSince, Date.now() - TRUSTED_WHILE_DISCONNECTED_MS));
  }

  private async reported(platform: PlatformName): Promise<ConnectionState> {
    // With no report at all, no gateway has connected since the database was restored or upgraded.
    const { receivingSince = new Date(0), connectedAt = 0 } = (await this.reports.fetch(platform)) ?? {};
    return { receivingSince, connected: Date.now() - +connectedAt < this.intervals.gatewayLeaseMs };
  }
}
