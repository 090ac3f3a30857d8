import { hash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type APIMessage,
  type GatewayMessageCreateDispatchData,
  type GatewayMessageUpdateDispatchData,
  LimitedCollection,
  MessageFlags,
} from "discord.js";
import type { ChatMessage, InboundEvent, MissedMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import { isChannelLevel, type Place } from "../../domain/place.js";
import { backOffMs } from "../../support/async.js";
import { isTransientPlatformError } from "../platform.js";
import { isRegularDiscordMessage } from "./decode.js";
import { readDiscordHistorySince } from "./history.js";
import { type Listening, turnAway } from "./listening.js";
import { type Channel, placeOf } from "./places.js";

/** About five minutes. */
const OUTAGE_TRIES = 24;
const TURN_AWAY_EVERY_MS = 60_000;
/** An hour less than a request's id is kept, as Discord's clock is not ours. */
const ANSWERS_EDITS_FOR_MS = (LIMITS.requestDays * 24 - 1) * 3_600_000;

type Message = GatewayMessageCreateDispatchData | GatewayMessageUpdateDispatchData;

const mayAsk = ({ author, webhook_id }: Message): boolean => !author.bot && !webhook_id;

export interface Origin {
  channel_id: string;
  guild_id?: string;
}

/** Messages written, edited and deleted. It reads the gateway's own payloads, so none has to be in a cache. */
export class MessageEvents {
  private readonly turnedAwayAt = new LimitedCollection<string, number>({ maxSize: 1000 });
  private readonly digests = new LimitedCollection<string, string>({ maxSize: 10_000 });
  /** Read after a gap, and so not to be passed on again if the event comes after all. */
  private readonly readAhead = new LimitedCollection<string, true>({ maxSize: 10_000 });

  constructor(private readonly context: Listening) {}

  created(message: GatewayMessageCreateDispatchData): Promise<void> {
    return this.pass(message, async () => {
      const { author } = message;
      if (this.readAhead.delete(message.id)) return [];
      if (!isRegularDiscordMessage(message) || author.id === (await this.context.api.identify()).botId)
        return [];
      const place = await this.placeOf(message, author.id);
      if (!place) {
        if (mayAsk(message))
          this.turnAway(message).catch((err) => this.context.log.warn({ err }, "could not reply"));
        return [];
      }
      this.noteContent(message);
      return [this.chatMessage(message, place)];
    });
  }

  /** Messages that no event may have come for. The core drops those that it has had all the same. */
  missed(origin: Origin, read: () => Promise<APIMessage[]>): Promise<void> {
    return this.pass(origin, async () => {
      const { botId } = await this.context.api.identify();
      const all = await read();
      const unheard = all.filter(
        (message) =>
          isRegularDiscordMessage(message) && message.author.id !== botId && !this.digests.has(message.id),
      );
      const place = unheard[0] && (await this.placeOf(origin, unheard[0].author.id));
      if (!place) return [];
      const ownOf = (messages: APIMessage[]): MissedMessage["missed"]["posts"] =>
        messages.flatMap(({ id, author, timestamp }) =>
          author.id === botId ? { messageId: id, sentAt: new Date(timestamp) } : [],
        );
      const here = ownOf(all);
      const missed: MissedMessage[] = [];
      for (const raw of unheard) {
        const [message, sentAt] = [this.chatMessage(raw, place), new Date(raw.timestamp)];
        // In a channel, an answer stands in the message's thread, and an error is a reply to it.
        const posts =
          isChannelLevel(place) && message.addressed
            ? ownOf([
                ...all.filter(({ referenced_message }) => referenced_message?.id === raw.id),
                ...((raw.flags ?? 0) & MessageFlags.HasThread
                  ? await readDiscordHistorySince(this.context.api, raw.id, sentAt).catch((error) =>
                      isTransientPlatformError(error) ? Promise.reject(error) : [],
                    )
                  : []),
              ])
            : here;
        missed.push({ ...message, missed: { sentAt, posts } });
      }
      for (const message of unheard) {
        this.noteContent(message);
        this.readAhead.set(message.id, true);
      }
      return missed;
    });
  }

  edited(message: GatewayMessageUpdateDispatchData): Promise<void> {
    return this.pass(message, async () => {
      const { api, decoder } = this.context;
      if (!isRegularDiscordMessage(message) || message.author.id === (await api.identify()).botId) return [];
      // Text that Discord hides is not text removed.
      if (decoder.isHidden(message, !message.guild_id)) return [];
      const place = await this.placeOf(message, message.author.id);
      if (!place || !this.noteContent(message)) return [];
      const change: InboundEvent = {
        type: "change",
        place,
        messageId: message.id,
        ...decoder.content(message),
      };
      return this.mayHaveBecomeMention(message) ? [change, this.chatMessage(message, place)] : [change];
    });
  }

  deleted(origin: Origin, ids: string[]): Promise<void> {
    return this.pass(origin, async () => {
      const chat = origin.guild_id ? undefined : await this.context.directory.channel(origin.channel_id);
      const place = await this.placeOf(origin, chat?.recipients?.[0]?.id);
      return place ? ids.map((messageId) => ({ type: "change", place, messageId, text: null })) : [];
    });
  }

  /** No event comes for the messages of a deleted thread, nor for the threads of a deleted channel. */
  gone(channel: Channel): Promise<void> {
    const { id, guild_id } = channel;
    return this.pass({ guild_id, channel_id: id }, async () => {
      const guildId = await this.context.directory.servedGuild(guild_id, undefined);
      return guildId ? [{ type: "gone", place: placeOf(channel, guildId) }] : [];
    });
  }

  private chatMessage(message: Message, place: Place): ChatMessage {
    const { decoder } = this.context;
    const { sentAt, edited, ...said } = decoder.message(message, place.direct);
    const mentions = decoder.mentions(message);
    return {
      type: "message",
      key: message.id,
      place,
      mayAsk: mayAsk(message),
      mentions,
      ...said,
    };
  }

  /** False if it shows what it did when last seen: a pin or a new thread is an update too. */
  private noteContent(message: Message): boolean {
    const shown = [message.content, this.context.decoder.content(message)];
    // A file's address is signed anew from time to time.
    const digest = hash(
      "sha256",
      JSON.stringify(shown, (key, value) => (key === "url" ? null : value)),
    );
    const changed = this.digests.get(message.id) !== digest;
    this.digests.set(message.id, digest);
    return changed;
  }

  /**
   * Discord does not say what a message was before its edit. One that was a mention already is dropped as a
   * redelivery, which works only while its request's id is kept.
   */
  private mayHaveBecomeMention(message: Message): boolean {
    const { guild_id, edited_timestamp, timestamp } = message;
    const isRecent = Date.now() - Date.parse(timestamp) < ANSWERS_EDITS_FOR_MS;
    return (
      Boolean(guild_id && edited_timestamp) &&
      isRecent &&
      mayAsk(message) &&
      this.context.decoder.callsBot(message)
    );
  }

  private pass({ guild_id, channel_id }: Origin, translate: () => Promise<InboundEvent[]>): Promise<void> {
    const { arrivals, receiver } = this.context;
    return arrivals.run(guild_id ?? channel_id, async () => {
      for (const event of await throughOutage(translate)) void receiver.receive(event);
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
async function throughOutage(translate: () => Promise<InboundEvent[]>): Promise<InboundEvent[]> {
  for (let tried = 1; ; tried++) {
    try {
      return await translate();
    } catch (error) {
      if (!isTransientPlatformError(error) || tried === OUTAGE_TRIES) throw error;
      await sleep(error.retryAfterMs || backOffMs(tried, 15_000));
    }
  }
}
