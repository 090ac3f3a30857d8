import { createHash } from "node:crypto";
import {
  type APIInteraction,
  RESTJSONErrorCodes as Code,
  InteractionResponseType,
  InteractionType,
  MessageFlags,
  Routes,
} from "discord.js";
import type { Request } from "../inbound.js";
import type { Card, Place, Reply } from "../platform.js";
import type { DiscordApi } from "./api.js";
import { render } from "./cards.js";
import { failedAs, hasCode, nullIfGone } from "./errors.js";
import { post } from "./messages.js";

const POINTERS: Record<Request["type"], string> = {
  message:
    "That is for your eyes only, and Discord lets me reply in private only to a slash command. Type `/quorum` or `/quorum-admin` and pick the command from the list.",
  command: "I can no longer reply to that in private. Please run the slash command again.",
  button: "I can no longer reply to that in private. Please press the button again.",
};

interface Deferral {
  /** Resolves, never rejects: whether Discord may have taken it. */
  sent: Promise<boolean>;
  /** "Quorum is thinking…" is on the caller's screen, for the first reply to replace. */
  showing: boolean;
}

/** Replies to one person: ephemeral after an interaction, whose token is the `replyHandle`, else public. */
export class Replies {
  private readonly deferrals = new Map<string, Deferral>();
  /** So that a second try at a reply of several cards repeats none. */
  private readonly delivered = new WeakMap<Card[], number>();

  constructor(private readonly api: DiscordApi) {}

  /** Defers at once, for Discord waits three seconds, and clears the deferral if `handle` gives no reply. */
  async deferring({ id, token, type }: APIInteraction, handle: () => Promise<void>): Promise<void> {
    if (this.deferrals.has(token)) return;
    const showing = type !== InteractionType.MessageComponent;
    const body = showing
      ? {
          type: InteractionResponseType.DeferredChannelMessageWithSource,
          data: { flags: MessageFlags.Ephemeral },
        }
      : { type: InteractionResponseType.DeferredMessageUpdate };
    const sent = this.api
      .call((rest) => rest.post(Routes.interactionCallback(id, token), { body, auth: false }))
      .then(
        () => true,
        (error) => failedAs(error, "unknown"),
      );
    const deferral = { sent, showing };
    this.deferrals.set(token, deferral);
    try {
      await handle();
    } finally {
      this.deferrals.delete(token);
    }
    if (!(await sent) || !deferral.showing) return;
    const route = Routes.webhookMessage((await this.api.identify()).applicationId, token);
    await this.api.patiently((rest) => rest.delete(route, { auth: false })).catch(nullIfGone);
  }

  async send(request: Request, { kind, cards }: Reply): Promise<void> {
    const { replyHandle, place, key } = request;
    try {
      if (replyHandle) return await this.inPrivate(replyHandle, cards);
    } catch (error) {
      // The token lasts 15 minutes, and is void if the deferral came late.
      if (!hasCode(error, Code.UnknownWebhook, Code.InvalidWebhookToken)) throw error;
    }
    const shown = kind === "private" && !place.direct ? [{ body: POINTERS[request.type] }] : cards;
    await this.inPublic(place, shown, key, request.type === "message" ? request.messageId : undefined);
  }

  async inPrivate(token: string, cards: Card[]): Promise<void> {
    const { applicationId } = await this.api.identify();
    const deferral = this.deferrals.get(token);
    await deferral?.sent;
    for (const [index, card] of cards.entries()) {
      if (index < (this.delivered.get(cards) ?? 0)) continue;
      const { body, files } = render(card);
      await this.api.call((rest) =>
        deferral?.showing
          ? rest.patch(Routes.webhookMessage(applicationId, token), { body, files, auth: false })
          : rest.post(Routes.webhook(applicationId, token), {
              body: { ...body, flags: MessageFlags.Ephemeral },
              files,
              auth: false,
            }),
      );
      if (deferral) deferral.showing = false;
      this.delivered.set(cards, index + 1);
    }
  }

  /** Each card's nonce follows from its cause, so a second try repeats none. */
  async inPublic(place: Place, cards: Card[], cause: string, replyTo?: string): Promise<void> {
    for (const [index, card] of cards.entries()) {
      const tag = createHash("sha256")
        .update(JSON.stringify([cause, index, card]))
        .digest("hex")
        .slice(0, 25);
      await post(this.api, place, card, tag, index === 0 ? replyTo : undefined);
    }
  }
}
