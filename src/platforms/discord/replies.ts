import { createHash } from "node:crypto";
import {
  type APIInteraction,
  RESTJSONErrorCodes as Code,
  InteractionResponseType,
  InteractionType,
  MessageFlags,
  Routes,
} from "discord.js";
import type { InboundRequest } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import { KeyedQueue } from "../../support/async.js";
import { type Card, isPlatformFailure, type Reply } from "../platform.js";
import type { DiscordApi } from "./api.js";
import { renderDiscordCard } from "./cards.js";
import { hasDiscordCode, nullIfGone } from "./errors.js";
import { postDiscordMessage } from "./messages.js";

const NO_PRIVATE_REPLY_MESSAGES: Record<InboundRequest["type"], string> = {
  message:
    "That is for your eyes only, and Discord lets me reply in private only to a slash command. Type `/quorum` or `/quorum-admin` and pick the command from the list.",
  command: "I can no longer reply to that in private. Please run the slash command again.",
  button: "I can no longer reply to that in private. Please press the button again.",
};

/** Replies to one person: ephemeral after an interaction, whose token is the `replyHandle`, else public. */
export class DiscordReplies {
  /** By token: the deferral, each reply and the clearing wait for one another. */
  private readonly tokenQueue = new KeyedQueue();
  private readonly activeTokens = new Set<string>();
  /** Tokens whose caller sees "Quorum is thinking…", which the first reply replaces. */
  private readonly thinkingTokens = new Set<string>();
  /** Tokens that another gateway deferred. It will clear the deferral, so a reply must not replace that. */
  private readonly deferredElsewhere = new Set<string>();

  constructor(private readonly api: DiscordApi) {}

  /** Defers at once, for Discord waits three seconds, and clears the deferral if `handle` gives no reply. */
  async withDeferral(interaction: APIInteraction, handle: () => Promise<void>): Promise<void> {
    const { token } = interaction;
    if (this.activeTokens.has(token)) return;
    this.activeTokens.add(token);
    void this.tokenQueue.run(token, () => this.defer(interaction));
    try {
      await handle();
    } finally {
      this.activeTokens.delete(token);
      await this.tokenQueue.run(token, () => this.finishDeferral(token));
    }
  }

  async send(request: InboundRequest, { kind, cards, part }: Reply): Promise<void> {
    const { replyHandle, place, key } = request;
    try {
      if (replyHandle) return await this.sendEphemeral(replyHandle, cards);
    } catch (error) {
      // The token lasts 15 minutes, and is void if the deferral came late.
      if (!hasDiscordCode(error, Code.UnknownWebhook, Code.InvalidWebhookToken)) throw error;
    }
    // A button's receipt can tell how someone voted, and what the press did shows without it.
    if (kind === "receipt" && request.type === "button" && !place.direct) return;
    const isWithheld = kind === "private" && !place.direct;
    if (isWithheld && part?.index) return;
    const publicCards = isWithheld ? [{ body: NO_PRIVATE_REPLY_MESSAGES[request.type] }] : cards;
    if (request.type === "message") return this.sendPublic(place, publicCards, key, request.messageId, part);
    // Nothing in the channel shows the command or the press, so the reply must say whom it is for.
    const withRecipient = publicCards.map((card) => ({
      ...card,
      heading: card.heading ?? `For ${request.user.name}`,
    }));
    await this.sendPublic(place, place.direct ? publicCards : withRecipient, key, undefined, part);
  }

  sendEphemeral(token: string, cards: Card[]): Promise<void> {
    return this.tokenQueue.run(token, async () => {
      for (const card of cards) await this.sendEphemeralCard(token, card);
    });
  }

  /** Each card's nonce follows from its cause, so a second try repeats none, in whatever form. */
  async sendPublic(
    place: Place,
    cards: Card[],
    requestKey: string,
    replyToId?: string,
    part?: Reply["part"],
  ): Promise<void> {
    for (const [index, card] of cards.entries()) {
      const tag = createHash("sha256")
        .update(JSON.stringify([requestKey, part ?? { index, card }]))
        .digest("hex")
        .slice(0, 25);
      const referencedId = (part?.index ?? index) === 0 ? replyToId : undefined;
      await postDiscordMessage(this.api, place, card, tag, referencedId).catch((error) => {
        // Only a reply needs Read Message History.
        if (!referencedId || !isPlatformFailure(error, "refused")) throw error;
        return postDiscordMessage(this.api, place, card, tag);
      });
    }
  }

  /** Never rejects: a request whose deferral failed is still worth handling. A button shows nothing. */
  private async defer({ id, token, type }: APIInteraction): Promise<void> {
    const isButton = type === InteractionType.MessageComponent;
    const body = isButton
      ? { type: InteractionResponseType.DeferredMessageUpdate }
      : {
          type: InteractionResponseType.DeferredChannelMessageWithSource,
          data: { flags: MessageFlags.Ephemeral },
        };
    const deferError = await this.api
      .call((rest) => rest.post(Routes.interactionCallback(id, token), { body, auth: false }))
      .then(
        () => null,
        (error: unknown) => error,
      );
    if (isButton) return;
    if (!deferError || isPlatformFailure(deferError, "unknown")) this.thinkingTokens.add(token);
    if (hasDiscordCode(deferError, Code.InteractionHasAlreadyBeenAcknowledged))
      this.deferredElsewhere.add(token);
  }

  private async sendEphemeralCard(token: string, card: Card): Promise<void> {
    const { applicationId } = await this.api.identify();
    if (this.deferredElsewhere.has(token)) await this.deleteDeferredResponse(token);
    this.deferredElsewhere.delete(token);
    const { body, files } = renderDiscordCard(card);
    const data = { files, auth: false };
    await this.api.call((rest) =>
      this.thinkingTokens.has(token)
        ? rest.patch(Routes.webhookMessage(applicationId, token), { ...data, body })
        : rest.post(Routes.webhook(applicationId, token), {
            ...data,
            body: { ...body, flags: MessageFlags.Ephemeral },
          }),
    );
    this.thinkingTokens.delete(token);
  }

  private async finishDeferral(token: string): Promise<void> {
    this.deferredElsewhere.delete(token);
    if (this.thinkingTokens.delete(token)) await this.deleteDeferredResponse(token);
  }

  private async deleteDeferredResponse(token: string): Promise<void> {
    const route = Routes.webhookMessage((await this.api.identify()).applicationId, token);
    await this.api.callWithRetry((rest) => rest.delete(route, { auth: false })).catch(nullIfGone);
  }
}
