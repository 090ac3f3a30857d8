import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { InboundEvent } from "../../domain/inbound.js";
import { isChannelLevel, type Place } from "../../domain/place.js";
import type { Logger } from "../../support/logger.js";
import { isPlatformFailure, isTransientPlatformError } from "../platform.js";
import type { SlackApi } from "./api.js";
import { readSlackHistorySince, toSlackTs } from "./history.js";
import type { SlackEventTranslator, SlackMessageEvent } from "./translate.js";

/** Slack allows 50 reads a minute, and people's requests need theirs. */
const READ_PACING = { burstSize: 15, intervalMs: 3000 };
const MAX_READ_ATTEMPTS = 4;
/** While the database is away, people must still be told so. */
const PLACE_LIST_TIMEOUT_MS = 2000;

interface PendingRead {
  place: Place;
  since: Date;
  attempt: number;
}

const channelScopedKey = (channelId: string, ts?: string | null): string => `${channelId} ${ts ?? ""}`;

/** Slack resends an event for five minutes at most, so after a time away the known threads and channels are read. */
export class SlackCatchUp {
  private readonly pendingReads = new Map<string, PendingRead>();
  private readonly seenInHistory = new LRUCache<string, true>({ max: 10_000 });
  private readonly stopping = new AbortController();
  private placesListed?: Promise<void>;
  private isDraining = false;
  private resumeAt = 0;

  /** `pass` hands on what a read gives, in its channel's order. */
  constructor(
    private readonly api: SlackApi,
    private readonly log: Logger,
    private readonly dispatch: (
      channel: string,
      read: (translator: SlackEventTranslator) => Promise<InboundEvent[]>,
    ) => Promise<void>,
  ) {}

  schedule(knownPlaces: Promise<Place[]>, since: Date): void {
    const listed = knownPlaces.then((places) => {
      for (const place of places) {
        this.enqueueRead(place, since);
        this.enqueueRead({ ...place, threadId: null }, since);
      }
    });
    this.placesListed = Promise.race([listed, sleep(PLACE_LIST_TIMEOUT_MS, undefined, { ref: false })]);
  }

  stop(): void {
    this.stopping.abort();
  }

  /** An event must overtake nothing that was missed at its place, and is dropped if its message has been read there. */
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

  /** Nothing, if the place has been read already. */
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
      // Not every thread with news is among the known ones.
      for (const { ts, latest_reply } of messages)
        if (!place.threadId && isNew(latest_reply)) this.enqueueRead({ ...place, threadId: ts }, since);
      // In a channel, a root with replies is read with its thread, where its answer would stand.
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
      await sleep(waitMs, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      await this.dispatch(place.channelId, (translator) =>
        this.readMissed(translator, place.channelId, place.threadId),
      );
    }
    this.isDraining = false;
  }
}
