import { setTimeout as sleep } from "node:timers/promises";
import type { InboundRequest } from "../../domain/inbound.js";
import { inlineCode } from "../../support/text.js";
import { type Card, LATE_POST_GRACE_MS, type OutgoingFile } from "../platform.js";
import { isPlatformFailure } from "../platform-error.js";
import type { SlackApi } from "./api.js";
import { renderSlackCard } from "./cards.js";
import { SlackRefusalError, withRateLimitRetry } from "./errors.js";
import { readLatestSlackMessages } from "./history.js";
import { uploadSlackFile } from "./uploads.js";

/**
 * How many of a direct chat's latest messages are searched for a file whose upload had an unknown outcome.
 */
const UPLOAD_SEARCH_MESSAGES = 10;
/** Error codes that blame the response URL rather than the message, and so are less useful to report. */
const UNUSABLE_URL_CODES = ["used_url", "expired_url", "untrusted_url"];

/** Where to send a private reply. A request's `replyHandle` is this object as JSON. */
interface ReplyTarget {
  /** The response URL of the command or interaction. */
  url?: string;
  /**
   * The thread to reply in, or null for channel level. Also null for a message that has no replies, because
   * Slack would not show an ephemeral message in its thread.
   */
  thread: string | null;
}

export const encodeReplyHandle = (url: string, thread: string | null): string =>
  JSON.stringify({ url, thread } satisfies ReplyTarget);

/**
 * Sends replies, each a list of cards (platform-neutral messages), that only the requester can see. A card's
 * `plain` field selects a reduced format: `simple` has no Markdown block, and `bare` is text only.
 */
export class SlackReplies {
  constructor(private readonly api: SlackApi) {}

  async send(request: InboundRequest, cards: Card[]): Promise<void> {
    const { place, replyHandle: handle } = request;
    const target: ReplyTarget = handle ? JSON.parse(handle) : { thread: place.threadId };
    for (const card of cards) {
      if (!card.file) {
        await withRateLimitRetry(1, () => this.sendEphemeral(request, target, card));
        continue;
      }
      await this.sendFile(request, card.body, card.file);
      const body = `I sent you ${inlineCode(card.file.name)} in a direct message.`;
      // Ignore a failure of this notice: the file has arrived, and an error would make the caller send it
      // again.
      await withRateLimitRetry(1, () => this.sendEphemeral(request, target, { body, plain: "bare" })).catch(
        () => {},
      );
    }
  }

  /**
   * Sends a card with `chat.postEphemeral`, and falls back to the response URL. The response URL
   * works in channels that the bot has not joined, but is the second choice because it does not
   * accept Markdown blocks.
   */
  private async sendEphemeral(
    { place, user }: InboundRequest,
    { url, thread }: ReplyTarget,
    card: Card,
  ): Promise<void> {
    const threadField = thread ? { thread_ts: thread } : {};
    try {
      const message = { ...renderSlackCard(card, place.threadId), ...threadField };
      await this.api.call(({ chat }) =>
        chat.postEphemeral({ ...message, channel: place.channelId, user: user.id }),
      );
    } catch (ephemeralError) {
      if (!url) throw ephemeralError;
      const message = {
        ...renderSlackCard({ ...card, plain: card.plain ?? "simple" }, place.threadId),
        ...threadField,
      };
      const body = JSON.stringify({ ...message, response_type: "ephemeral", replace_original: false });
      await this.api.postToUrl(url, "application/json", body).catch((error: unknown) => {
        throw error instanceof SlackRefusalError && UNUSABLE_URL_CODES.includes(error.code)
          ? ephemeralError
          : error;
      });
    }
  }

  /** Uploads a file to the requester's direct chat, because an ephemeral message cannot hold a file. */
  private async sendFile({ user, place }: InboundRequest, body: string, file: OutgoingFile): Promise<void> {
    // Posting to a user id opens the direct chat and returns its channel id, without needing another scope.
    const { channel = "", ts = "" } = await withRateLimitRetry(1, () =>
      this.api.call(({ chat }) => chat.postMessage({ channel: user.id, text: "Sending your file…" })),
    );
    const directChat = { ...place, channelId: channel, threadId: null };
    try {
      await withRateLimitRetry(1, () => uploadSlackFile(this.api, directChat, { body, file }));
    } catch (error) {
      if (isPlatformFailure(error, "unknown")) {
        // The upload may have succeeded despite the error, so look for the file before giving up.
        await sleep(LATE_POST_GRACE_MS);
        const latest = await readLatestSlackMessages(this.api, directChat, UPLOAD_SEARCH_MESSAGES).catch(
          () => [],
        );
        const sinceSendingNotice = latest.filter((message) => Number(message.ts) > Number(ts));
        if (sinceSendingNotice.some(({ files }) => files?.[0]?.name === file.name)) return;
      }
      throw error;
    } finally {
      // Withdraw "Sending your file…". A failure to do so must not hide the upload's outcome.
      await withRateLimitRetry(1, () => this.api.call(({ chat }) => chat.delete({ channel, ts }))).catch(
        () => {},
      );
    }
  }
}
