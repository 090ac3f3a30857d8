import { setTimeout as sleep } from "node:timers/promises";
import {
  type GatewayMessageCreateDispatchData,
  type GatewayMessageUpdateDispatchData,
  LimitedCollection,
} from "discord.js";
import type { Inbound } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import { backOffMs } from "../../support/async.js";
import { isPassing } from "../platform.js";
import { isSpoken } from "./decode.js";
import { type Listening, turnAway } from "./listening.js";
import { placeOf } from "./places.js";

/** About five minutes. */
const OUTAGE_TRIES = 24;
const TURN_AWAY_EVERY_MS = 60_000;

interface Origin {
  channel_id: string;
  guild_id?: string;
}

/** Messages written, edited and deleted. It reads the gateway's own payloads, so none has to be in a cache. */
export class MessageEvents {
  private readonly turnedAwayAt = new LimitedCollection<string, number>({ maxSize: 1000 });

  constructor(private readonly context: Listening) {}

  created(message: GatewayMessageCreateDispatchData): Promise<void> {
    return this.pass(message, async () => {
      const { id, author, webhook_id } = message;
      if (!isSpoken(message) || author.id === (await this.context.api.identify()).botId) return [];
      const mayAsk = !author.bot && !webhook_id;
      const place = await this.placeOf(message, author.id);
      if (!place) {
        if (mayAsk) this.turnAway(message).catch((err) => this.context.log.warn({ err }, "could not reply"));
        return [];
      }
      const { sentAt: _, ...said } = this.context.decoder.message(message, place.direct);
      return [
        {
          type: "message",
          key: id,
          place,
          mayAsk,
          mentions: this.context.decoder.mentions(message),
          ...said,
        },
      ];
    });
  }

  edited(message: GatewayMessageUpdateDispatchData): Promise<void> {
    return this.pass(message, async () => {
      const { botId, readsContent } = await this.context.api.identify();
      // A new link preview or thread is an update too, and text that Discord hides is not text removed.
      if (!message.edited_timestamp || message.author.id === botId) return [];
      if (!readsContent && message.guild_id && !message.content) return [];
      const place = await this.placeOf(message, message.author.id);
      if (!place) return [];
      const { messageId, text } = this.context.decoder.message(message, place.direct);
      return [{ type: "change", place, messageId, text }];
    });
  }

  deleted(origin: Origin, ids: string[]): Promise<void> {
    return this.pass(origin, async () => {
      const chat = origin.guild_id ? undefined : await this.context.directory.channel(origin.channel_id);
      const place = await this.placeOf(origin, chat?.recipients?.[0]?.id);
      return place ? ids.map((messageId) => ({ type: "change", place, messageId, text: null })) : [];
    });
  }

  private pass({ guild_id, channel_id }: Origin, translate: () => Promise<Inbound[]>): Promise<void> {
    const { arrivals, intake } = this.context;
    return arrivals.run(guild_id ?? channel_id, async () => {
      for (const event of await throughOutage(translate)) void intake.receive(event);
    });
  }

  private async placeOf({ guild_id, channel_id }: Origin, userId?: string): Promise<Place | null> {
    const { directory } = this.context;
    const guildId = await directory.servedGuild(guild_id, userId);
    return guildId ? placeOf(await directory.channel(channel_id), guildId) : null;
  }

  /** Once a minute in a channel, so that strangers cannot use up the bot's rate limits. */
  private async turnAway(message: GatewayMessageCreateDispatchData): Promise<void> {
    const { decoder, directory, replies, log } = this.context;
    const { id, guild_id, channel_id } = message;
    if (guild_id && !decoder.callsBot(message)) return;
    if (Date.now() - (this.turnedAwayAt.get(channel_id) ?? 0) < TURN_AWAY_EVERY_MS) return;
    this.turnedAwayAt.set(channel_id, Date.now());
    const body = turnAway(log, guild_id);
    await replies.inPublic(placeOf(await directory.channel(channel_id), guild_id ?? ""), [{ body }], id, id);
  }
}

/** Discord sends an event once, and placing it can take a REST call. Later events wait, so that order is kept. */
async function throughOutage(translate: () => Promise<Inbound[]>): Promise<Inbound[]> {
  for (let tried = 1; ; tried++) {
    try {
      return await translate();
    } catch (error) {
      if (!isPassing(error) || tried === OUTAGE_TRIES) throw error;
      await sleep(error.retryAfterMs || backOffMs(tried, 15_000));
    }
  }
}
