import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { InboundEvent } from "../../domain/inbound.js";
import { isChannelLevel, type Place } from "../../domain/place.js";
import type { Logger } from "../../support/logger.js";
import { isPlatformFailure, isTransientPlatformError } from "../platform.js";
import type { SlackApi } from "./api.js";
import { asTs, readSlackHistorySince } from "./history.js";
import type { MessageEvent, Translator } from "./translate.js";

/** Slack allows 50 reads a minute, and people's requests need theirs. */
const PACE = { atOnce: 15, thenEveryMs: 3000 };
const TRIES = 4;
/** While the database is away, people must still be told so. */
const LISTING_MS = 2000;

interface Gap {
  place: Place;
  since: Date;
  tries: number;
}

const keyOf = (channelId: string, threadId?: string | null): string => `${channelId} ${threadId ?? ""}`;

/** Slack resends an event for five minutes at most, so after a time away the known threads and channels are read. */
export class SlackCatchUp {
  private readonly open = new Map<string, Gap>();
  private readonly readAhead = new LRUCache<string, true>({ max: 10_000 });
  private readonly stopping = new AbortController();
  private listing?: Promise<void>;
  private filling = false;
  private resumeAt = 0;

  /** `pass` hands on what a read gives, in its channel's order. */
  constructor(
    private readonly api: SlackApi,
    private readonly log: Logger,
    private readonly pass: (
      channel: string,
      read: (translator: Translator) => Promise<InboundEvent[]>,
    ) => Promise<void>,
  ) {}

  note(known: Promise<Place[]>, since: Date): void {
    const listed = known.then((places) => {
      for (const place of places) {
        this.add(place, since);
        this.add({ ...place, threadId: null }, since);
      }
    });
    this.listing = Promise.race([listed, sleep(LISTING_MS, undefined, { ref: false })]);
  }

  stop(): void {
    this.stopping.abort();
  }

  /** An event must overtake nothing that was missed at its place, and is dropped if its message has been read there. */
  async withMissed(
    translator: Translator,
    event: MessageEvent,
    live: Promise<InboundEvent[]>,
  ): Promise<InboundEvent[]> {
    const { channel, thread_ts: thread } = event;
    const missing = async (): Promise<InboundEvent[]> => [
      ...(await this.read(translator, channel)),
      ...(thread ? await this.read(translator, channel, thread) : []),
    ];
    const [missed, events] = await Promise.all([missing(), live]);
    return this.readAhead.has(keyOf(channel, event.ts)) ? missed : [...missed, ...events];
  }

  /** Nothing, if the place has been read already. */
  private async read(
    translator: Translator,
    channelId: string,
    threadId?: string | null,
  ): Promise<InboundEvent[]> {
    await this.listing;
    const gap = this.open.get(keyOf(channelId, threadId));
    if (!gap) return [];
    this.open.delete(keyOf(channelId, threadId));
    const { place, since } = gap;
    const isNew = (ts = "0"): boolean => Number(ts) >= Number(asTs(+since));
    try {
      const messages = await readSlackHistorySince(this.api, place, since);
      // Not every thread with news is among the known ones.
      for (const { ts, latest_reply } of messages)
        if (!place.threadId && isNew(latest_reply)) this.add({ ...place, threadId: ts }, since);
      // In a channel, a root with replies is read with its thread, where its answer would stand.
      const fresh = messages.filter(
        ({ ts, latest_reply }) => isNew(ts) && !(latest_reply && isChannelLevel(place)),
      );
      const missed = await translator.missed(channelId, fresh);
      for (const { ts } of fresh) this.readAhead.set(keyOf(channelId, ts), true);
      return missed;
    } catch (err) {
      if (isTransientPlatformError(err) && gap.tries < TRIES) {
        this.resumeAt = Date.now() + Math.max(err.retryAfterMs, PACE.thenEveryMs);
        this.add(place, since, gap.tries + 1);
      } else if (!isPlatformFailure(err, "refused", "gone"))
        this.log.warn({ err }, "could not read what Slack did not send");
      return [];
    }
  }

  private add(place: Place, since: Date, tries = 1): void {
    const key = keyOf(place.channelId, place.threadId);
    if (!this.open.has(key)) this.open.set(key, { place, since, tries });
    void this.fill();
  }

  private async fill(): Promise<void> {
    const { signal } = this.stopping;
    if (this.filling) return;
    this.filling = true;
    let reads = 0;
    for (const { place } of this.open.values()) {
      const waitMs = Math.max(this.resumeAt - Date.now(), ++reads > PACE.atOnce ? PACE.thenEveryMs : 0);
      await sleep(waitMs, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      await this.pass(place.channelId, (translator) =>
        this.read(translator, place.channelId, place.threadId),
      );
    }
    this.filling = false;
  }
}
