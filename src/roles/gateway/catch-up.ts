import { type Gap, idOfGap, type NewRead, newCheck, READ_PRIORITY } from "../../db/pending-reads.js";
import { withDbRetry } from "../../db/retry.js";
import type { ChatMessage, InboundEvent, MissedMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import { channelOf, isChannelLevel, type Place } from "../../domain/place.js";
import type { CheckContext } from "../../engine/request-context.js";
import { conversationAt } from "../../features/conversations/conversations.js";
import { newMemoryScan } from "../../features/mirror/new-scan.js";
import { byDeadline, KeyedQueue } from "../../support/async.js";
import { HistoryReader } from "./history-reader.js";

/**
 * The longest that a new message waits for the missed messages before it. After that it goes first, so that a
 * slow platform or database does not silence the channel.
 */
const MAX_DELAY_MS = 3000;

/** What catching up needs to know about the gateways that share a platform. */
export interface GatewayStatus {
  /** Whether this process is the one that posts to the platform. It makes the background reads too. */
  isInCharge(): boolean;
  /** Until when a gateway may have been running on this database, before this process started. */
  previouslyRunningUntil: Date;
}

/**
 * Catches up with one platform after a start or a lost connection. It stores what has to be read, which a
 * `HistoryReader` then reads, and keeps new events behind the missed messages of their thread.
 */
export class CatchUp {
  private readonly reader: HistoryReader;
  private readonly channelQueue = new KeyedQueue();
  /** The handling of each missed message that is in progress, by the message's key. */
  private readonly missedInHand = new Map<string, Promise<unknown>>();
  private readonly gapsBeingStored = new Set<Promise<void>>();
  private readonly startedAt = new Date();
  private isStopped = false;

  constructor(
    private readonly context: CheckContext,
    private readonly status: GatewayStatus,
    receiveMissed: (message: MissedMessage, gap: Gap) => Promise<void>,
  ) {
    this.reader = new HistoryReader(context, status.isInCharge, (message, gap) => {
      const handling = receiveMissed(message, gap);
      const forget = (): boolean => this.missedInHand.delete(message.key);
      this.missedInHand.set(message.key, handling.then(forget, forget));
      return handling;
    });
  }

  start(): void {
    this.reader.start();
  }

  stop(): Promise<void> {
    this.isStopped = true;
    return this.reader.stop();
  }

  /** Stores the reads that cover a gap in the platform's events. See `EventReceiver.catchUp`. */
  reportGap(since: Date, placesWithNews?: Place[]): void {
    const { services, platform } = this.context;
    const gap = { since, noGatewayFrom: this.status.previouslyRunningUntil, noGatewayUntil: this.startedAt };
    const until = platform.receivingSince ?? new Date();
    const store = async (): Promise<void> =>
      services.store.pendingReads.add(await this.listReads(gap, until, placesWithNews));
    const storing = withDbRetry(store, () => !this.isStopped)
      .catch((err) => services.log.warn({ err }, "could not store what has to be caught up with"))
      .finally(() => this.gapsBeingStored.delete(storing));
    this.gapsBeingStored.add(storing);
  }

  /** Calls `handle` for a new event once the missed messages before it have been passed on. */
  async handleAfterMissed(event: InboundEvent, handle: () => Promise<void>): Promise<void> {
    const deadline = Date.now() + MAX_DELAY_MS;
    // The handling is wrapped in an object, so that the channel's next event does not wait for it to end.
    const { handling } = await this.channelQueue.run(event.place.channelId, async () => {
      if (event.type !== "message") return { handling: handle() };
      if (this.gapsBeingStored.size > 0 || this.reader.hasDueReads)
        await byDeadline(this.readGapsBefore(event), deadline);
      // The history may have held this very message. That copy goes first, since it keeps the order of sending.
      return { handling: this.missedInHand.get(event.key)?.then(handle) ?? handle() };
    });
    await handling;
  }

  /**
   * If a message asks for an answer, reads the missed messages of its thread, after those of its channel, which
   * shows whether the thread has any. Other talk is stored by its time, and is not worth one of the limited reads.
   */
  private async readGapsBefore({ place, addressed }: ChatMessage): Promise<void> {
    const { store } = this.context.services;
    const isListening = async (): Promise<boolean> =>
      !isChannelLevel(place) && (await conversationAt(store, place))?.listening === true;
    // If the database is down, handling the new message tells its author so.
    if (!addressed && !(await isListening().catch(() => false))) return;
    await Promise.all(this.gapsBeingStored);
    for (const threadId of new Set([null, place.threadId]))
      await this.reader.readGapNow({ ...place, threadId }).catch(() => {});
  }

  private async listReads(gap: Gap, until: Date, placesWithNews?: Place[]): Promise<NewRead[]> {
    const { services, platform } = this.context;
    const newGapRead = (place: Place, priority: number, activeAt: Date): NewRead => ({
      _id: idOfGap(place),
      place,
      gap,
      until,
      priority,
      activeAt,
    });
    if (placesWithNews) return placesWithNews.map((place) => newGapRead(place, READ_PRIORITY.news, until));
    const [recent, allMemories] = await Promise.all([
      services.store.conversations.listRecentlyActive(platform.name, LIMITS.catchUpConversations),
      services.store.mirrors.listMemories(),
    ]);
    const memoryReads = allMemories
      .filter(
        ({ place, createdAt }) => place.platform === platform.name && !place.direct && createdAt < until,
      )
      .flatMap((memory) => [
        newGapRead(memory.place, READ_PRIORITY.news, until),
        newMemoryScan(memory, until, READ_PRIORITY.recheck),
      ]);
    const conversationReads = recent
      .filter(({ createdAt }) => createdAt < until)
      .flatMap((conversation) => {
        const { place, activeAt } = conversation;
        return [
          newGapRead(channelOf(place), READ_PRIORITY.news, activeAt),
          ...(place.threadId ? [newGapRead(place, READ_PRIORITY.recentThread, activeAt)] : []),
          newCheck(conversation, until, READ_PRIORITY.recentConversation),
        ];
      });
    return [...conversationReads, ...memoryReads];
  }
}
