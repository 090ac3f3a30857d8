import type { Request } from "../../domain/inbound.js";
import { code } from "../../support/text.js";
import type { Card, OutgoingFile } from "../platform.js";
import type { SlackApi } from "./api.js";
import { renderPlain, sendCard } from "./cards.js";
import { patiently, SlackRefusal, toPlatformError } from "./errors.js";
import { upload } from "./uploads.js";

const URL_FAULTS = ["used_url", "expired_url", "untrusted_url"];

interface Handle {
  url?: string;
  /** Null for a message without replies too: Slack would show nothing in its thread. */
  thread: string | null;
}

export const replyHandle = (url: string, thread: string | null): string =>
  JSON.stringify({ url, thread } satisfies Handle);

/** Messages for one person's eyes. */
export class Replies {
  constructor(private readonly api: SlackApi) {}

  async send(request: Request, cards: Card[]): Promise<void> {
    const { place, replyHandle: handle } = request;
    const to: Handle = handle ? JSON.parse(handle) : { thread: place.threadId };
    for (const card of cards) {
      const shown = card.file ? await this.sendFile(request, card.body, card.file) : card;
      await patiently(1, () => this.show(request, to, shown));
    }
  }

  /** A response URL works where the bot is absent, but takes no Markdown, so it comes second. */
  private async show({ place, user }: Request, { url, thread }: Handle, card: Card): Promise<void> {
    const where = thread ? { thread_ts: thread } : {};
    try {
      await sendCard(card, place.threadId, (message) =>
        this.api.call(({ chat }) =>
          chat.postEphemeral({ ...message, ...where, channel: place.channelId, user: user.id }),
        ),
      );
    } catch (first) {
      if (!url) throw first;
      const message = { ...renderPlain(card, place.threadId), ...where };
      const body = JSON.stringify({ ...message, response_type: "ephemeral", replace_original: false });
      await this.api.postTo(url, "application/json", body).catch((error: unknown) => {
        throw error instanceof SlackRefusal && URL_FAULTS.includes(error.code) ? first : error;
      });
    }
  }

  /** An ephemeral message cannot hold a file, so it goes to the person's direct chat. Returns what to tell them. */
  private async sendFile({ user }: Request, body: string, file: OutgoingFile): Promise<Card> {
    let opener: { channel: string; ts: string } | undefined;
    try {
      // Posting to a person opens the chat and names it, with no further scope.
      const { channel = "", ts = "" } = await patiently(1, () =>
        this.api.call(({ chat }) => chat.postMessage({ channel: user.id, text: "Sending your file…" })),
      );
      opener = { channel, ts };
      await patiently(1, () => upload(this.api, { channelId: channel, threadId: null }, { body, file }));
      return { body: `I sent you ${code(file.name)} in a direct message.` };
    } catch (error) {
      // The reason must be given even if this fails too.
      await this.api.call(async ({ chat }) => opener && chat.delete(opener)).catch(() => {});
      return { body: `I could not send you ${code(file.name)}. ${toPlatformError(error).message}` };
    }
  }
}
