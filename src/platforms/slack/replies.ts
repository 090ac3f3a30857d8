import type { Request } from "../../domain/inbound.js";
import { code } from "../../support/text.js";
import type { Card, OutgoingFile } from "../platform.js";
import type { SlackApi } from "./api.js";
import { type Rendered, sendCard } from "./cards.js";
import { patiently, SlackRefusal } from "./errors.js";
import { upload } from "./uploads.js";

const USES_OF_A_URL = 5;
const URLS_REMEMBERED = 1000;
const URL_FAULTS = ["used_url", "expired_url", "untrusted_url"];

interface Handle {
  url?: string;
  /** Null for a message without replies too: Slack would show nothing in its thread. */
  thread: string | null;
}

export const replyHandle = (url: string, thread: string | null): string =>
  JSON.stringify({ url, thread } satisfies Handle);

/** Messages for one person's eyes. A response URL comes first, as it works where the bot is absent. */
export class Replies {
  private readonly uses = new Map<string, number>();

  constructor(private readonly api: SlackApi) {}

  async send(request: Request, cards: Card[]): Promise<void> {
    const { place, replyHandle: handle } = request;
    const to: Handle = handle ? JSON.parse(handle) : { thread: place.threadId };
    for (const card of cards) {
      const shown = card.file ? await this.sendFile(request, card.body, card.file) : card;
      await sendCard(shown, place.threadId, (message) => patiently(1, () => this.show(request, to, message)));
    }
  }

  private async show({ place, user }: Request, { url, thread }: Handle, message: Rendered): Promise<void> {
    const content = { ...message, ...(thread && { thread_ts: thread }) };
    if (url && this.spendUse(url)) {
      const body = JSON.stringify({ ...content, response_type: "ephemeral", replace_original: false });
      try {
        return await this.api.postTo(url, "application/json", body);
      } catch (error) {
        if (!(error instanceof SlackRefusal && URL_FAULTS.includes(error.code))) throw error;
      }
    }
    await this.api.call(({ chat }) =>
      chat.postEphemeral({ ...content, channel: place.channelId, user: user.id }),
    );
  }

  /** An ephemeral message cannot hold a file, so it goes to the person's direct chat. Returns what to tell them. */
  private async sendFile({ user }: Request, body: string, file: OutgoingFile): Promise<Card> {
    // Posting to a person opens the chat and names it, with no further scope.
    const { channel = "" } = await patiently(1, () =>
      this.api.call(({ chat }) =>
        chat.postMessage({ channel: user.id, text: "Here is the file you asked for." }),
      ),
    );
    await patiently(1, () => upload(this.api, { channelId: channel, threadId: null }, { body, file }));
    return { body: `I sent you ${code(file.name)} in a direct message.` };
  }

  private spendUse(url: string): boolean {
    const used = (this.uses.get(url) ?? 0) + 1;
    this.uses.set(url, used);
    const [oldest] = this.uses.keys();
    if (oldest && this.uses.size > URLS_REMEMBERED) this.uses.delete(oldest);
    return used <= USES_OF_A_URL;
  }
}
