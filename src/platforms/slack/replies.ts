import { setTimeout as sleep } from "node:timers/promises";
import type { InboundRequest } from "../../domain/inbound.js";
import { inlineCode } from "../../support/text.js";
import { type Card, isPlatformFailure, LATE_POST_MS, type OutgoingFile } from "../platform.js";
import type { SlackApi } from "./api.js";
import { renderSlackCard } from "./cards.js";
import { patiently, SlackRefusal } from "./errors.js";
import { readMessages } from "./history.js";
import { upload } from "./uploads.js";

/** Messages of a direct chat, for a file whose upload gave no clear answer. */
const LOOKED_THROUGH = 10;
const URL_FAULTS = ["used_url", "expired_url", "untrusted_url"];

interface Handle {
  url?: string;
  /** Null for a message without replies too: Slack would show nothing in its thread. */
  thread: string | null;
}

export const replyHandle = (url: string, thread: string | null): string =>
  JSON.stringify({ url, thread } satisfies Handle);

/** Messages for one person's eyes. */
export class SlackReplies {
  constructor(private readonly api: SlackApi) {}

  async send(request: InboundRequest, cards: Card[]): Promise<void> {
    const { place, replyHandle: handle } = request;
    const to: Handle = handle ? JSON.parse(handle) : { thread: place.threadId };
    for (const card of cards) {
      if (!card.file) {
        await patiently(1, () => this.show(request, to, card));
        continue;
      }
      await this.sendFile(request, card.body, card.file);
      const body = `I sent you ${inlineCode(card.file.name)} in a direct message.`;
      // The file has arrived, and a failure here would have it sent again.
      await patiently(1, () => this.show(request, to, { body, plain: "bare" })).catch(() => {});
    }
  }

  /** A response URL works where the bot is absent, but takes no Markdown, so it comes second. */
  private async show({ place, user }: InboundRequest, { url, thread }: Handle, card: Card): Promise<void> {
    const where = thread ? { thread_ts: thread } : {};
    try {
      const message = { ...renderSlackCard(card, place.threadId), ...where };
      await this.api.call(({ chat }) =>
        chat.postEphemeral({ ...message, channel: place.channelId, user: user.id }),
      );
    } catch (first) {
      if (!url) throw first;
      const message = {
        ...renderSlackCard({ ...card, plain: card.plain ?? "simple" }, place.threadId),
        ...where,
      };
      const body = JSON.stringify({ ...message, response_type: "ephemeral", replace_original: false });
      await this.api.postTo(url, "application/json", body).catch((error: unknown) => {
        throw error instanceof SlackRefusal && URL_FAULTS.includes(error.code) ? first : error;
      });
    }
  }

  /** An ephemeral message cannot hold a file, so it goes to the person's direct chat. */
  private async sendFile({ user, place }: InboundRequest, body: string, file: OutgoingFile): Promise<void> {
    // Posting to a person opens the chat and names it, with no further scope.
    const { channel = "", ts = "" } = await patiently(1, () =>
      this.api.call(({ chat }) => chat.postMessage({ channel: user.id, text: "Sending your file…" })),
    );
    const direct = { ...place, channelId: channel, threadId: null };
    try {
      await patiently(1, () => upload(this.api, direct, { body, file }));
    } catch (error) {
      if (isPlatformFailure(error, "unknown")) {
        await sleep(LATE_POST_MS);
        const latest = await readMessages(this.api, direct, LOOKED_THROUGH).catch(() => []);
        const since = latest.filter((message) => Number(message.ts) > Number(ts));
        if (since.some(({ files }) => files?.[0]?.name === file.name)) return;
      }
      await this.api.call(({ chat }) => chat.delete({ channel, ts })).catch(() => {});
      throw error;
    }
  }
}
