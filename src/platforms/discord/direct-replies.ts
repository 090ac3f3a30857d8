import { RESTJSONErrorCodes as Code, LimitedCollection, Routes } from "discord.js";
import type { InboundRequest } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import type { Card, Reply } from "../platform.js";
import { isTransientPlatformError } from "../platform-error.js";
import type { DiscordApi } from "./api.js";
import type { DiscordDirectory } from "./directory.js";
import { hasDiscordCode } from "./errors.js";
import { postDiscordMessage, toReplyTag } from "./messages.js";
import { channelToPlace, type DiscordChannel, guildIdOf } from "./places.js";

const MAX_CACHED_CHATS = 1000;
const REFUSAL_CODES = [
  Code.CannotSendMessagesToThisUser,
  Code.CannotSendMessagesToThisUserDueToHavingNoMutualGuilds,
  Code.OpeningDirectMessagesTooFast,
];

/** Sends a private reply to the requester's direct chat, for when it cannot be shown where they asked. */
export class DiscordDirectReplies {
  private readonly chatsByUser = new LimitedCollection<string, DiscordChannel>({ maxSize: MAX_CACHED_CHATS });

  constructor(
    private readonly api: DiscordApi,
    private readonly directory: DiscordDirectory,
  ) {}

  /** Returns false if Discord does not let the bot write to the person. */
  async send({ place, user, key }: InboundRequest, { cards, part }: Reply): Promise<boolean> {
    const origin = await this.describe(place);
    try {
      const chat = channelToPlace(await this.openChat(user.id), guildIdOf(place));
      for (const [index, card] of cards.entries()) {
        const labelled: Card = {
          ...card,
          heading: [origin, card.heading].filter(Boolean).join(" · "),
          // A button acts only in the channel of its request.
          ...(card.buttons?.length && {
            buttons: [],
            notes: [...(card.notes ?? []), "To try again, repeat your command in that channel."],
          }),
        };
        // Discord compares nonces across channels, so these must differ from those of a public reply.
        await postDiscordMessage(
          this.api,
          chat,
          labelled,
          toReplyTag(`${key}:direct`, part ?? { index, card }),
        );
      }
      return true;
    } catch (error) {
      if (hasDiscordCode(error, ...REFUSAL_CODES)) return false;
      throw error;
    }
  }

  private async openChat(userId: string): Promise<DiscordChannel> {
    const chat =
      this.chatsByUser.get(userId) ??
      (await this.api.callWithRetry<DiscordChannel>((rest) =>
        rest.post(Routes.userChannels(), { body: { recipient_id: userId } }),
      ));
    this.chatsByUser.set(userId, chat);
    return chat;
  }

  /** Says which channel a reply is about. */
  private async describe({ channelId }: Place): Promise<string> {
    const channel = await this.directory
      .getChannel(channelId)
      .catch((error) => (isTransientPlatformError(error) ? Promise.reject(error) : undefined));
    return channel?.name ? `From #${channel.name}` : "From a channel that I can no longer see";
  }
}
