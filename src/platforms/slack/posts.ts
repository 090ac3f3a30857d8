import { LRUCache } from "lru-cache";
import type { Place } from "../../domain/place.js";
import type { Logger } from "../../support/logger.js";
import { type Card, PlatformError } from "../platform.js";
import type { SlackApi } from "./api.js";
import { renderSlackCard, withFollower } from "./cards.js";
import { fromSlackError, patiently } from "./errors.js";
import { findTaggedSlackPost } from "./history.js";
import { isUpload, removeUpload, untilShared, upload } from "./uploads.js";

const THREADS_REMEMBERED = 1000;

const threadGone = (): PlatformError => new PlatformError("gone", "That thread was deleted.");
const keyOf = ({ channelId, threadId }: Place): string => `${channelId}:${threadId}`;

/** Public messages. Slack puts a reply to a deleted message in the channel, so such a one is taken back. */
export class Posts {
  private readonly deletedThreads = new LRUCache<string, true>({ max: THREADS_REMEMBERED });

  constructor(
    private readonly api: SlackApi,
    private readonly log: Logger,
  ) {}

  async add(place: Place, card: Card, tag: string, follower?: string): Promise<string> {
    const { channelId: channel, threadId } = place;
    if (this.deletedThreads.has(keyOf(place))) throw threadGone();
    if (card.file) {
      // An upload does not say where it landed, so the thread is looked for first.
      if (threadId)
        await this.api.call(({ conversations }) =>
          conversations.replies({ channel, ts: threadId, limit: 1 }),
        );
      const id = await upload(this.api, place, { body: card.body, file: card.file }, tag);
      await untilShared(this.api, id);
      return id;
    }
    const { ts = "", message: posted } = await this.api.call(({ chat }) =>
      chat.postMessage({
        ...withFollower(renderSlackCard(card, threadId), follower),
        channel,
        thread_ts: threadId ?? undefined,
        metadata: { event_type: "quorum_post", event_payload: { tag } },
        parse: "none",
        unfurl_links: false,
        unfurl_media: false,
      }),
    );
    if (!threadId || !posted || posted.thread_ts) return ts;
    await this.takeBack(place, ts);
    throw threadGone();
  }

  async remove(place: Place, messageId: string): Promise<void> {
    if (isUpload(messageId)) await removeUpload(this.api, place, messageId);
    else await this.api.call(({ chat }) => chat.delete({ channel: place.channelId, ts: messageId }));
  }

  async find(place: Place, tag: string, since: Date, known?: string[]): Promise<string | null> {
    try {
      return await findTaggedSlackPost(this.api, place, tag, since, known);
    } catch (error) {
      if (place.threadId && fromSlackError(error).failure === "gone") {
        const spilled = await findTaggedSlackPost(this.api, { ...place, threadId: null }, tag, since, known);
        if (spilled) await this.takeBack(place, spilled);
      }
      throw error;
    }
  }

  private async takeBack(place: Place, messageId: string): Promise<void> {
    this.deletedThreads.set(keyOf(place), true);
    await patiently(3, () => this.remove(place, messageId)).catch((err: unknown) =>
      this.log.warn({ err }, "A reply that Slack put in the channel could not be taken back"),
    );
  }
}
