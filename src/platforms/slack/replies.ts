import { setTimeout as sleep } from "node:timers/promises";
import type { InboundRequest } from "../../domain/inbound.js";
import { inlineCode } from "../../support/text.js";
import { type Card, isPlatformFailure, LATE_POST_MS, type OutgoingFile } from "../platform.js";
import type { SlackApi } from "./api.js";
import { renderSlackCard } from "./cards.js";
import { SlackRefusalError, withRateLimitRetry } from "./errors.js";
import { readLatestSlackMessages } from "./history.js";
import { uploadSlackFile } from "./uploads.js";

/** Messages of a direct chat, for a file whose upload gave no clear answer. */
const UPLOAD_SEARCH_MESSAGES = 10;
const UNUSABLE_URL_CODES = ["used_url", "expired_url", "untrusted_url"];

interface ReplyTarget {
  url?: string;
  /** Null for a message without replies too: Slack would show nothing in its thread. */
  thread: string | null;
}

export const encodeReplyHandle = (url: string, thread: string | null): string =>
  JSON.stringify({ url, thread } satisfies ReplyTarget);

/** Messages for one person's eyes. */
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
      // The file has arrived, and a failure here would have it sent again.
      await withRateLimitRetry(1, () => this.sendEphemeral(request, target, { body, plain: "bare" })).catch(
        () => {},
      );
    }
  }

  /** A response URL works where the bot is absent, but takes no Markdown, so it comes second. */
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

  /** An ephemeral message cannot hold a file, so it goes to the person's direct chat. */
  private async sendFile({ user, place }: InboundRequest, body: string, file: OutgoingFile): Promise<void> {
    // Posting to a person opens the chat and names it, with no further scope.
    const { channel = "", ts = "" } = await withRateLimitRetry(1, () =>
      this.api.call(({ chat }) => chat.postMessage({ channel: user.id, text: "Sending your file…" })),
    );
    const directChat = { ...place, channelId: channel, threadId: null };
    try {
      await withRateLimitRetry(1, () => uploadSlackFile(this.api, directChat, { body, file }));
    } catch (error) {
      if (isPlatformFailure(error, "unknown")) {
        await sleep(LATE_POST_MS);
        const latest = await readLatestSlackMessages(this.api, directChat, UPLOAD_SEARCH_MESSAGES).catch(
          () => [],
        );
        const afterNotice = latest.filter((message) => Number(message.ts) > Number(ts));
        if (afterNotice.some(({ files }) => files?.[0]?.name === file.name)) return;
      }
      await this.api.call(({ chat }) => chat.delete({ channel, ts })).catch(() => {});
      throw error;
    }
  }
}
