import { type Gap, idOfGap, type PendingRead, READ_PRIORITY } from "../../db/pending-reads.js";
import { isDbOutage } from "../../db/writes.js";
import { lastCheckedAt } from "../../domain/conversation.js";
import type { ConversationId } from "../../domain/ids.js";
import type { MissedMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import type { CheckContext } from "../../engine/request-context.js";
import { checkThread } from "../../features/conversations/check-thread.js";
import { checkPosts } from "../../features/memory/check-posts.js";
import { recordScanFailure, scanNextPage } from "../../features/mirror/scan.js";
import type { BackgroundRead } from "../../platforms/platform.js";
import {
  isPlatformFailure,
  isTransientPlatformError,
  PlaceGoneError,
} from "../../platforms/platform-error.js";
import { backOffMs, repeat } from "../../support/async.js";

/** How many of the pending reads are looked at at once, besides those in progress. */
const BATCH_SIZE = 10;
const LONGEST_BACK_OFF_MS = 15_000;

/** A read that this process has begun. */
interface ActiveRead extends BackgroundRead {
  /** Resolves when the platform has answered or failed. What it returned may still be being handled. */
  fetched: Promise<void>;
  isFetching: boolean;
  priority: number;
}

interface Findings {
  /** The handling of each missed message that the read has found. */
  handling?: Promise<void>[];
  /** Set if the read has further pages, and so stays pending. */
  continues?: boolean;
}

/**
 * Makes one platform's pending reads of chat history, in order of priority. A read looks for missed messages,
 * checks a conversation or some posts for missed edits and deletions, or scans a period for a mirror. It
 * stays in the database until its findings have been handled, and is tried again after a rate limit or an
 * outage.
 */
export class HistoryReader {
  /** False once the last look at the database has found nothing to read. */
  hasDueReads = true;
  private readonly active = new Map<string, ActiveRead>();
  private readonly stopping = new AbortController();
  private isLooking = false;
  private shouldLookAgain = false;
  private stopPolling?: () => Promise<void>;

  /**
   * Only the gateway for which `isInCharge` holds reads in the background, so that several gateways together
   * keep within the platform's limits. `receiveMissed` must take the messages of a thread in the order given.
   */
  constructor(
    private readonly context: CheckContext,
    private readonly isInCharge: () => boolean,
    private readonly receiveMissed: (message: MissedMessage, gap: Gap) => Promise<void>,
  ) {}

  start(): void {
    const { store, intervals, log } = this.context.services;
    store.pendingReads.events.on("added", () => {
      this.hasDueReads = true;
      this.wake();
    });
    this.stopPolling = repeat("Looking for history to read", intervals.pollMs, log, () =>
      this.beginDueReads(),
    );
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.stopPolling?.();
  }

  /**
   * Reads a place's missed messages now, if it may have any and no failure is being waited out. Resolves when
   * they have been passed to `receiveMissed`.
   */
  async readGapNow(place: Place): Promise<void> {
    const read = await this.context.services.store.pendingReads.get(idOfGap(place));
    if (read && read.dueAt <= new Date()) await this.begin(read, true).fetched;
  }

  /** Looks for due reads without waiting for the next poll, which also makes up for a failure here. */
  private wake(): void {
    this.beginDueReads().catch(() => {});
  }

  private async beginDueReads(): Promise<void> {
    this.shouldLookAgain = true;
    if (this.isLooking) return;
    this.isLooking = true;
    const { services, platform } = this.context;
    try {
      while (this.shouldLookAgain && !this.stopping.signal.aborted) {
        this.shouldLookAgain = false;
        const activeBefore = new Set(this.active.keys());
        const due = await services.store.pendingReads.listDue(platform.name, activeBefore.size + BATCH_SIZE);
        this.hasDueReads = due.length > 0 || this.shouldLookAgain;
        // A read that has ended during the query may still be listed.
        const hasEnded = ({ _id }: PendingRead): boolean => activeBefore.has(_id) && !this.active.has(_id);
        if (this.isInCharge()) for (const read of due) if (!hasEnded(read)) this.beginIfRoom(read);
      }
    } finally {
      this.isLooking = false;
    }
  }

  /**
   * Begins a read that an answer is waiting for at once. Any other waits for the reads that are at least as
   * urgent, and is made only while events arrive, since the next connection would otherwise have to repeat
   * it.
   */
  private beginIfRoom(read: PendingRead): void {
    const isBusy = [...this.active.values()].some(
      ({ isFetching, priority }) => isFetching && priority <= read.priority,
    );
    if (read.priority === READ_PRIORITY.answer || (!isBusy && this.context.platform.connected))
      this.begin(read, read.priority === READ_PRIORITY.answer || read.priority === READ_PRIORITY.digest);
  }

  /** Begins a read, or joins it if it has begun already. */
  private begin(read: PendingRead, isAwaited: boolean): ActiveRead {
    const begun = this.active.get(read._id);
    if (begun) return Object.assign(begun, { isAwaited: begun.isAwaited || isAwaited });
    const active: ActiveRead = {
      isAwaited,
      signal: this.stopping.signal,
      isFetching: true,
      priority: read.priority,
      fetched: Promise.resolve(),
    };
    this.active.set(read._id, active);
    const fetching = this.fetch(read, active);
    const endFetch = (): void => {
      active.isFetching = false;
      this.wake();
    };
    active.fetched = fetching.then(endFetch, endFetch);
    fetching
      .then(async ({ handling = [], continues }) => {
        await Promise.all(handling);
        if (!continues) await this.context.services.store.pendingReads.complete(read);
      })
      .catch((error) => this.handleFailure(read, error))
      .then(
        () => {
          this.active.delete(read._id);
          if (read.scan) this.wake();
        },
        // If the outcome cannot be stored, the read is still pending, and is made again.
        () => this.active.delete(read._id),
      );
    return active;
  }

  private async fetch(read: PendingRead, background: BackgroundRead): Promise<Findings> {
    const { services, platform } = this.context;
    const { place, gap, conversationId, scan, postCheck, until, activeAt } = read;
    if (scan) return { continues: !(await scanNextPage(this.context, read, scan, background)) };
    if (postCheck) await checkPosts(this.context, place, postCheck, background);
    if (conversationId) await this.check(read, conversationId, background);
    if (!gap || !platform.readMissed) return {};
    const { messages, threadsWithNews } = await platform.readMissed(place, gap.since, background);
    const priority = READ_PRIORITY.news;
    await services.store.pendingReads.add(
      threadsWithNews.map((thread) => ({
        _id: idOfGap(thread),
        place: thread,
        gap,
        until,
        priority,
        activeAt,
      })),
    );
    this.stopping.signal.throwIfAborted();
    return { handling: messages.map((message) => this.receiveMissed(message, gap)) };
  }

  private async check(
    { place, until }: PendingRead,
    id: ConversationId,
    background: BackgroundRead,
  ): Promise<void> {
    const conversation = await this.context.services.store.conversations.getConversation(
      place.workspaceId,
      id,
    );
    // A request may have reread the thread in the meantime.
    if (conversation && lastCheckedAt(conversation) < until)
      await checkThread(this.context, conversation, background);
  }

  /** Postpones a read that may succeed later. Any other is given up, so that no work waits for it in vain. */
  private async handleFailure(read: PendingRead, err: unknown): Promise<void> {
    const { store, log } = this.context.services;
    if (this.stopping.signal.aborted || isDbOutage(err)) return;
    if (isTransientPlatformError(err)) {
      const waitMs = Math.max(err.retryAfterMs, backOffMs(read.failures + 1, LONGEST_BACK_OFF_MS));
      return store.pendingReads.postpone(read._id, new Date(Date.now() + waitMs));
    }
    if (err instanceof PlaceGoneError) await this.context.applyDeletion(read.place);
    // Refusals are expected, because the bot may have been removed from a channel, or never let into it.
    else if (!isPlatformFailure(err, "refused", "gone")) log.warn({ err }, "could not read a chat's history");
    if (read.conversationId)
      await store.conversations.update(read.conversationId, { checkedAt: new Date(), unreadable: true });
    if (read.scan) await recordScanFailure(store, read, read.scan, err);
    await store.pendingReads.complete(read);
  }
}
