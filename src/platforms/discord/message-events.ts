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
import type { BackgroundRead } from "../platform.js";
import { isPlatformFailure, isTransientPlatformError } from "../platform-error.js";
import { isRegularDiscordMessage } from "./decode.js";
import { readDiscordHistorySince } from "./history.js";
import { type ListenerContext, logRejectionAndGetReply } from "./listener-context.js";
import { channelToPlace, type DiscordChannel, guildIdOf, targetChannelId } from "./places.js";

/**
 * How many times to try converting an event when a call to Discord keeps failing. With back-off, the attempts
 * last about five minutes.
 */
const MAX_TRANSLATE_ATTEMPTS = 24;
const MIN_REJECTION_INTERVAL_MS = 60_000;
/**
 * The age up to which a message is answered if its author edits it to mention the bot. Quorum avoids
 * answering a message twice by keeping the ids of handled requests for `LIMITS.requestDays`, so an older
 * message might already have been answered. An hour is subtracted to allow for a difference between Discord's
 * clock and this machine's.
 */
const MAX_EDITED_MENTION_AGE_MS = (LIMITS.requestDays * 24 - 1) * 3_600_000;

type GatewayMessage = GatewayMessageCreateDispatchData | GatewayMessageUpdateDispatchData;

const isFromPerson = ({ author, webhook_id }: GatewayMessage): boolean => !author.bot && !webhook_id;

/** The channel and the server that an event came from. A direct chat has no `guild_id`. */
interface EventOrigin {
  channel_id: string;
  guild_id?: string;
}

/**
 * Passes new, edited and deleted messages to the core (the platform-independent rest of the bot), each with
 * its place: its channel, thread or direct chat. Reads the gateway's raw payloads, so no message needs to be
 * in discord.js's cache.
 */
export class MessageEventHandler {
  /** When someone outside the served servers was last sent a rejection, by channel id. */
  private readonly lastRejectionAt = new LimitedCollection<string, number>({ maxSize: 1000 });
  /** A hash of each recently seen message's content, by message id. */
  private readonly contentDigests = new LimitedCollection<string, string>({ maxSize: 10_000 });

  constructor(private readonly context: ListenerContext) {}

  handleCreate(message: GatewayMessageCreateDispatchData): Promise<void> {
    return this.dispatch(message, async () => {
      const { author } = message;
      if (!isRegularDiscordMessage(message) || author.id === (await this.context.api.identify()).botId)
        return [];
      const place = await this.resolvePlace(message, author.id);
      if (!place) {
        if (isFromPerson(message))
          this.rejectOutsider(message).catch((err) => this.context.log.warn({ err }, "could not reply"));
        return [];
      }
      this.recordContentIfChanged(message);
      return [this.toChatMessage(message, place)];
    });
  }

  /**
   * Reads the messages written in a place since a time, whose events may never have arrived. Each comes with
   * the posts by Quorum that could be its answer, so that it is not answered twice.
   */
  async readMissed(place: Place, since: Date, background: BackgroundRead): Promise<MissedMessage[]> {
    const { api } = this.context;
    const { botId } = await api.identify();
    const channel_id = targetChannelId(place);
    const history = await readDiscordHistorySince(api, channel_id, since, background);
    const written = history.filter(
      (message) => isRegularDiscordMessage(message) && message.author.id !== botId,
    );
    // The place may have been stored when its server was still served, or its user was still a member.
    const origin = { channel_id, guild_id: place.direct ? undefined : guildIdOf(place) };
    const servedPlace = written[0] && (await this.resolvePlace(origin, written[0].author.id));
    if (!servedPlace) return [];
    const quorumPostsIn = (messages: APIMessage[]): MissedMessage["missed"]["posts"] =>
      messages.flatMap(({ id, author, timestamp, content }) =>
        author.id === botId ? { messageId: id, sentAt: new Date(timestamp), text: content } : [],
      );
    const postsInPlace = quorumPostsIn(history);
    const missed: MissedMessage[] = [];
    for (const raw of written) {
      const message = this.toChatMessage(raw, servedPlace);
      const sentAt = new Date(raw.timestamp);
      let posts = postsInPlace;
      // Look for a response to a mention that was made outside a thread. Quorum would have posted an answer in
      // a thread started from that message (the thread has the same id as the message), or an error as a reply
      // in the channel.
      if (isChannelLevel(place) && message.addressed) {
        const replies = history.filter(({ referenced_message }) => referenced_message?.id === raw.id);
        const hasThread = ((raw.flags ?? 0) & MessageFlags.HasThread) !== 0;
        const threadMessages = hasThread
          ? await readDiscordHistorySince(api, raw.id, sentAt, background).catch((error) =>
              isPlatformFailure(error, "refused", "gone") ? [] : Promise.reject(error),
            )
          : [];
        posts = quorumPostsIn([...replies, ...threadMessages]);
      }
      if (!this.contentDigests.has(raw.id)) this.recordContentIfChanged(raw);
      missed.push({ ...message, missed: { sentAt, posts } });
    }
    return missed;
  }

  handleUpdate(message: GatewayMessageUpdateDispatchData): Promise<void> {
    return this.dispatch(message, async () => {
      const { api, decoder } = this.context;
      if (!isRegularDiscordMessage(message) || message.author.id === (await api.identify()).botId) return [];
      // Ignore a message whose text Discord hides, or the edit would look as if the
      // author had removed the text.
      if (decoder.isContentHidden(message, !message.guild_id)) return [];
      const place = await this.resolvePlace(message, message.author.id);
      if (!place || !this.recordContentIfChanged(message)) return [];
      const change: InboundEvent = {
        type: "change",
        place,
        messageId: message.id,
        ...decoder.decodeContent(message),
      };
      return this.mayHaveBecomeMention(message) ? [change, this.toChatMessage(message, place)] : [change];
    });
  }

  /** Reports deleted messages, each as a change whose `text` is null. */
  handleDelete(origin: EventOrigin, ids: string[]): Promise<void> {
    return this.dispatch(origin, async () => {
      // Finding a direct chat's place requires its user, because the chat counts as part of a server of which
      // that user is a member. A deletion event names no user, so take the user from the chat itself.
      const directChat = origin.guild_id
        ? undefined
        : await this.context.directory.getChannel(origin.channel_id);
      const place = await this.resolvePlace(origin, directChat?.recipients?.[0]?.id);
      return place ? ids.map((messageId) => ({ type: "change", place, messageId, text: null })) : [];
    });
  }

  /**
   * Reports a deleted thread or channel. Discord sends no events for the messages of a deleted thread, or for
   * the threads of a deleted channel.
   */
  handleChannelDelete(channel: DiscordChannel): Promise<void> {
    const { id, guild_id } = channel;
    return this.dispatch({ guild_id, channel_id: id }, async () => {
      const guildId = await this.context.directory.findServedGuildId(guild_id, undefined);
      return guildId ? [{ type: "gone", place: channelToPlace(channel, guildId) }] : [];
    });
  }

  private toChatMessage(message: GatewayMessage, place: Place): ChatMessage {
    const { decoder } = this.context;
    // These fields are dropped, because only messages read from history have them.
    const { sentAt, edited, hasReplies, ...decoded } = decoder.decodeMessage(message, place.direct);
    const mentions = decoder.mentionedPeople(message);
    return {
      type: "message",
      key: message.id,
      place,
      mayAsk: isFromPerson(message),
      mentions,
      ...decoded,
    };
  }

  /**
   * Records a hash of a message's content, and returns false if the content is the same as when last seen.
   * The check is needed because Discord also sends an update when a message is pinned or gets a thread.
   */
  private recordContentIfChanged(message: GatewayMessage): boolean {
    const visibleContent = [message.content, this.context.decoder.decodeContent(message)];
    // Leave URLs out of the hash, because Discord signs a file's URL again from time to time.
    const digest = hash(
      "sha256",
      JSON.stringify(visibleContent, (key, value) => (key === "url" ? null : value)),
    );
    const changed = this.contentDigests.get(message.id) !== digest;
    this.contentDigests.set(message.id, digest);
    return changed;
  }

  /**
   * Returns whether an edit may have added a mention of the bot, in which case the message is passed on as a
   * new question. Discord does not send the previous text, so any edited message that mentions the bot
   * qualifies. If it was already answered, the core recognises its id and ignores it. The core keeps those
   * ids only for a while, hence the age limit.
   */
  private mayHaveBecomeMention(message: GatewayMessage): boolean {
    const { guild_id, edited_timestamp, timestamp } = message;
    const isRecent = Date.now() - Date.parse(timestamp) < MAX_EDITED_MENTION_AGE_MS;
    return (
      Boolean(guild_id && edited_timestamp) &&
      isRecent &&
      isFromPerson(message) &&
      this.context.decoder.addressesBot(message)
    );
  }

  /**
   * Runs `translate` and passes its events to the core, after all earlier events of
   * the server or direct chat.
   */
  private dispatch(
    { guild_id, channel_id }: EventOrigin,
    translate: () => Promise<InboundEvent[]>,
  ): Promise<void> {
    const { eventQueue, receiver } = this.context;
    return eventQueue.run(guild_id ?? channel_id, async () => {
      for (const event of await retryTransientFailures(translate)) void receiver.receive(event);
    });
  }

  /** Returns the place of an event, or null if the event is from outside the servers that Quorum serves. */
  private async resolvePlace({ guild_id, channel_id }: EventOrigin, userId?: string): Promise<Place | null> {
    const { directory } = this.context;
    const guildId = await directory.findServedGuildId(guild_id, userId);
    return guildId ? channelToPlace(await directory.getChannel(channel_id), guildId) : null;
  }

  /**
   * Tells someone who addressed the bot from outside the served servers that the request is refused. Replies
   * at most once a minute in each channel, so that strangers cannot use up the bot's rate limits.
   */
  private async rejectOutsider(message: GatewayMessageCreateDispatchData): Promise<void> {
    const { decoder, directory, replies, log } = this.context;
    const { id, guild_id, channel_id } = message;
    if (guild_id && !decoder.addressesBot(message)) return;
    if (Date.now() - (this.lastRejectionAt.get(channel_id) ?? 0) < MIN_REJECTION_INTERVAL_MS) return;
    this.lastRejectionAt.set(channel_id, Date.now());
    const body = logRejectionAndGetReply(log, guild_id);
    await replies.sendPublic(
      channelToPlace(await directory.getChannel(channel_id), guild_id ?? ""),
      [{ body }],
      id,
      id,
    );
  }
}

/**
 * Runs `translate`, and retries it after transient failures. Discord sends an event only once, and finding
 * the event's place can take a REST call. Later events wait meanwhile, which keeps them in order.
 */
async function retryTransientFailures(translate: () => Promise<InboundEvent[]>): Promise<InboundEvent[]> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await translate();
    } catch (error) {
      if (!isTransientPlatformError(error) || attempt === MAX_TRANSLATE_ATTEMPTS) throw error;
      await sleep(error.retryAfterMs || backOffMs(attempt, 15_000));
    }
  }
}
