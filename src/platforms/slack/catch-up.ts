import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { InboundEvent } from "../../domain/inbound.js";
import { isChannelLevel, type Place } from "../../domain/place.js";
import type { Logger } from "../../support/logger.js";
import { isPlatformFailure, isTransientPlatformError } from "../platform.js";
import type { SlackApi } from "./api.js";
import { readSlackHistorySince, toSlackTs } from "./history.js";
import type { SlackEventTranslator, SlackMessageEvent } from "./translate.js";

/**
 * Paces catch-up reads: a first burst, then one read for each interval. Slack allows 50 history reads a
 * minute, and people's requests share that rate limit.
 */
const READ_PACING = { burstSize: 15, intervalMs: 3000 };
const MAX_READ_ATTEMPTS = 4;
/**
 * How long incoming events wait for the database to list the threads and channels that must be checked for
 * missed messages. The wait is limited so that, during a database outage, people's messages are still handled
 * and they are told about the outage.
 */
const PLACE_LIST_TIMEOUT_MS = 2000;

/** A place whose history has yet to be read for messages missed at or after `since`. */
interface PendingRead {
  place: Place;
  since: Date;
  attempt: number;
}

const channelScopedKey = (channelId: string, ts?: string | null): string => `${channelId} ${ts ?? ""}`;

/**
 * Recovers the messages missed while Quorum was disconnected, by reading the history of the known places: the
 * threads, channels and direct chats in which it has stored conversations. Slack itself resends an event for
 * five minutes at most.
 */
export class SlackCatchUp {
  private readonly pendingReads = new Map<string, PendingRead>();
  /** The messages that were recovered from history, whose live events are dropped if they still arrive. */
  private readonly seenInHistory = new LRUCache<string, true>({ max: 10_000 });
  private readonly stopping = new AbortController();
  /** Resolves when `schedule` has queued its reads, or after `PLACE_LIST_TIMEOUT_MS`. */
  private placesListed?: Promise<void>;
  private isDraining = false;
  /** The time, in epoch milliseconds, until which background reads pause after a transient failure. */
  private resumeAt = 0;

  /**
   * `dispatch` runs `read` and passes the resulting events to the rest of the bot, in order with the
   * channel's other events.
   */
  constructor(
    private readonly api: SlackApi,
    private readonly log: Logger,
    private readonly dispatch: (
      channel: string,
      read: (translator: SlackEventTranslator) => Promise<InboundEvent[]>,
    ) => Promise<void>,
  ) {}

  /** Queues a read of each known place, and of its channel, for messages sent at or after `since`. */
  schedule(knownPlaces: Promise<Place[]>, since: Date): void {
    const readsQueued = knownPlaces.then((places) => {
      for (const place of places) {
        this.enqueueRead(place, since);
        this.enqueueRead({ ...place, threadId: null }, since);
      }
    });
    this.placesListed = Promise.race([readsQueued, sleep(PLACE_LIST_TIMEOUT_MS, undefined, { ref: false })]);
  }

  stop(): void {
    this.stopping.abort();
  }

  /**
   * Returns the messages missed in the event's channel and thread, followed by `liveEvents`, so that a live
   * event never overtakes a missed message. `liveEvents` are dropped if their message has already been
   * recovered from history.
   */
  async prependMissed(
    translator: SlackEventTranslator,
    event: SlackMessageEvent,
    liveEvents: Promise<InboundEvent[]>,
  ): Promise<InboundEvent[]> {
    const { channel, thread_ts: thread } = event;
    const readMissedHere = async (): Promise<InboundEvent[]> => [
      ...(await this.readMissed(translator, channel)),
      ...(thread ? await this.readMissed(translator, channel, thread) : []),
    ];
    const [missed, events] = await Promise.all([readMissedHere(), liveEvents]);
    return this.seenInHistory.has(channelScopedKey(channel, event.ts)) ? missed : [...missed, ...events];
  }

  /**
   * Reads a place's missed messages and returns them as events. Returns no events if no read is pending for
   * the place, or if the read fails. After a transient failure the read is queued again, up to
   * `MAX_READ_ATTEMPTS`.
   */
  private async readMissed(
    translator: SlackEventTranslator,
    channelId: string,
    threadId?: string | null,
  ): Promise<InboundEvent[]> {
    await this.placesListed;
    const pending = this.pendingReads.get(channelScopedKey(channelId, threadId));
    if (!pending) return [];
    this.pendingReads.delete(channelScopedKey(channelId, threadId));
    const { place, since } = pending;
    const isNew = (ts = "0"): boolean => Number(ts) >= Number(toSlackTs(+since));
    try {
      const messages = await readSlackHistorySince(this.api, place, since);
      // A thread with new replies may not be among the known places, so queue a read of each such thread.
      for (const { ts, latest_reply } of messages)
        if (!place.threadId && isNew(latest_reply)) this.enqueueRead({ ...place, threadId: ts }, since);
      // When reading a channel, skip a message that has replies. It is read with its thread, where any answer
      // from Quorum would be.
      const newMessages = messages.filter(
        ({ ts, latest_reply }) => isNew(ts) && !(latest_reply && isChannelLevel(place)),
      );
      const missed = await translator.fromHistory(channelId, newMessages);
      for (const { ts } of newMessages) this.seenInHistory.set(channelScopedKey(channelId, ts), true);
      return missed;
    } catch (err) {
      if (isTransientPlatformError(err) && pending.attempt < MAX_READ_ATTEMPTS) {
        this.resumeAt = Date.now() + Math.max(err.retryAfterMs, READ_PACING.intervalMs);
        this.enqueueRead(place, since, pending.attempt + 1);
      } else if (!isPlatformFailure(err, "refused", "gone"))
        this.log.warn({ err }, "could not read what Slack did not send");
      return [];
    }
  }

  private enqueueRead(place: Place, since: Date, attempt = 1): void {
    const key = channelScopedKey(place.channelId, place.threadId);
    if (!this.pendingReads.has(key)) this.pendingReads.set(key, { place, since, attempt });
    void this.drainPendingReads();
  }

  /** Performs the pending reads one at a time at the pace of `READ_PACING`, including any added meanwhile. */
  private async drainPendingReads(): Promise<void> {
    const { signal } = this.stopping;
    if (this.isDraining) return;
    this.isDraining = true;
    let readCount = 0;
    for (const { place } of this.pendingReads.values()) {
      const waitMs = Math.max(
        this.resumeAt - Date.now(),
        ++readCount > READ_PACING.burstSize ? READ_PACING.intervalMs : 0,
      );
      // The sleep rejects only when `stop` aborts it.
      await sleep(waitMs, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      await this.dispatch(place.channelId, (translator) =>
        this.readMissed(translator, place.channelId, place.threadId),
      );
    }
    this.isDraining = false;
  }
}
