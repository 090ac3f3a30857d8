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
import type { Card, Reply } from "../platform.js";
import { isPlatformFailure } from "../platform-error.js";
import type { DiscordApi } from "./api.js";
import { renderDiscordCard } from "./cards.js";
import type { DiscordDirectReplies } from "./direct-replies.js";
import { hasDiscordCode, nullIfGone } from "./errors.js";
import { postDiscordMessage, toReplyTag } from "./messages.js";
import type { DiscordPresses } from "./presses.js";

/** The text posted in public instead of a private reply that cannot be sent, by the type of the request. */
const NO_PRIVATE_REPLY_MESSAGES: Record<InboundRequest["type"], string> = {
  message:
    "That is for your eyes only, and Discord lets me reply in private only to a slash command. Type `/quorum` or `/quorum-admin` and pick the command from the list.",
  command: "I can no longer reply to that in private. Please run the slash command again.",
  button: "I can no longer reply to that in private. Please press the button again.",
};

/**
 * Sends replies, each a list of cards (platform-neutral messages), to a requester. The reply to an
 * interaction is ephemeral (visible only to that person) and uses the interaction's token, which is the
 * request's `replyHandle`. Without a valid token, the reply is public, or goes to their direct chat.
 */
export class DiscordReplies {
  /** Runs the deferral, the replies and the clean-up of each interaction token one after another. */
  private readonly tokenQueue = new KeyedQueue();
  /** The tokens of the interactions being handled, so that a duplicate event is ignored. */
  private readonly activeTokens = new Set<string>();
  /** The tokens whose user sees "Quorum is thinking…", which the first reply replaces. */
  private readonly thinkingTokens = new Set<string>();
  /**
   * The tokens that another Quorum process, which received the same interaction, deferred first. That process
   * will delete the deferred response, so a reply must be a new message rather than an edit of that response.
   */
  private readonly deferredElsewhere = new Set<string>();

  constructor(
    private readonly api: DiscordApi,
    private readonly presses: DiscordPresses,
    private readonly directReplies: DiscordDirectReplies,
  ) {}

  /**
   * Defers an interaction at once, because Discord waits only three seconds, and runs `handle`. Afterwards,
   * deletes the deferred response if `handle` sent no reply.
   */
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

  /**
   * Sends a reply ephemerally if possible, and otherwise in public. Outside a direct chat, the content of a
   * `private` reply is never posted in public: it is withheld, unless it `mayGoDirect`.
   */
  async send(request: InboundRequest, reply: Reply): Promise<void> {
    const { kind, cards, mayGoDirect } = reply;
    const { replyHandle, place, key } = request;
    try {
      if (replyHandle) return await this.sendEphemeral(replyHandle, cards);
    } catch (error) {
      // Fall back to a public reply if the token is invalid: it lasts 15 minutes, and
      // is void after a late deferral.
      if (!hasDiscordCode(error, Code.UnknownWebhook, Code.InvalidWebhookToken)) throw error;
    }
    // Never post the confirmation of a button press in public, where it could reveal how someone voted. The
    // effect of the press is visible anyway.
    if (kind === "receipt" && request.type === "button" && !place.direct) return;
    const isWithheld = kind === "private" && !place.direct;
    if (isWithheld && mayGoDirect && (await this.directReplies.send(request, reply))) return;
    // A reply of several cards may arrive as one call for each card, numbered by `part.index`. The notice
    // that replaces a withheld reply is needed only once, so skip every card after the first. A direct chat
    // may refuse only a later card, so there each refusal posts the notice, with the same nonce.
    const part = isWithheld && mayGoDirect ? undefined : reply.part;
    if (isWithheld && part?.index) return;
    const publicCards = isWithheld ? [{ body: NO_PRIVATE_REPLY_MESSAGES[request.type] }] : cards;
    if (request.type === "message") return this.sendPublic(place, publicCards, key, request.messageId, part);
    // The channel shows neither the command nor the button press, so the reply must say whom it is for.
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

  /**
   * Posts cards publicly, the first as a reply to the message `replyToId` if that is given. Each post gets a
   * nonce (`tag`) derived from `requestKey` and the card, so that Discord ignores a repeated post. A caller
   * may retry a failed card in a simpler format, which would change the nonce. Such a caller passes the
   * original card and its position as `part`, and the nonce is derived from that instead.
   */
  async sendPublic(
    place: Place,
    cards: Card[],
    requestKey: string,
    replyToId?: string,
    part?: Reply["part"],
  ): Promise<void> {
    for (const [index, card] of cards.entries()) {
      const tag = toReplyTag(requestKey, part ?? { index, card });
      const referencedId = (part?.index ?? index) === 0 ? replyToId : undefined;
      await postDiscordMessage(this.api, place, card, tag, referencedId).catch((error) => {
        // Try again as an ordinary post, because only a reply needs the Read Message History permission.
        if (!referencedId || !isPlatformFailure(error, "refused")) throw error;
        return postDiscordMessage(this.api, place, card, tag);
      });
    }
  }

  /**
   * Acknowledges an interaction: invisibly for a button, and otherwise with an ephemeral "thinking" response.
   * Never rejects, because a request whose deferral failed is still worth handling.
   */
  private async defer(interaction: APIInteraction): Promise<void> {
    const { id, token } = interaction;
    const arrivedAt = Date.now();
    const isButton = interaction.type === InteractionType.MessageComponent;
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
    const isDeferredElsewhere = hasDiscordCode(deferError, Code.InteractionHasAlreadyBeenAcknowledged);
    if (isButton) {
      if (!deferError || isDeferredElsewhere) this.presses.add(interaction, arrivedAt);
      return;
    }
    // A deferral with an unknown outcome, such as a time-out, is assumed to have arrived.
    if (!deferError || isPlatformFailure(deferError, "unknown")) this.thinkingTokens.add(token);
    if (isDeferredElsewhere) this.deferredElsewhere.add(token);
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
