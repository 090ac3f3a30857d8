import {
  type APIMessage,
  ChannelType,
  GatewayDispatchEvents as Event,
  type GatewayDispatchPayload,
} from "discord.js";
import { KeyedQueue } from "../../support/async.js";
import { catchUpWindowStart, isPlatformFailure } from "../platform.js";
import { isCreatedSince, readDiscordHistorySince } from "./history.js";
import type { ListenerContext } from "./listener-context.js";
import type { EventOrigin, MessageEventHandler } from "./message-events.js";
import { type DiscordChannel, isThread } from "./places.js";

const canHoldConversations = (channel: DiscordChannel): boolean =>
  isThread(channel) || [ChannelType.GuildText, ChannelType.GuildAnnouncement].includes(channel.type);

/**
 * Recovers the messages written between two gateway sessions, which Discord does not send to the new session,
 * by reading each channel's history.
 */
export class DiscordCatchUp {
  /**
   * When the last gateway event arrived, and so the time from which a new session reads missed messages. A
   * new process does not know when its predecessor stopped, so it starts with the longest look-back that
   * Quorum allows.
   */
  private lastEventAt = catchUpWindowStart();
  /**
   * For each server that has yet to be caught up on, the time from which messages may have been missed. A
   * server waits here until Discord sends the list of its channels.
   */
  private readonly missedSinceByGuild = new Map<string, Date>();
  private readonly readQueue = new KeyedQueue();

  constructor(
    private readonly context: ListenerContext,
    private readonly messages: MessageEventHandler,
    /** The channel ids of the direct chats that had stored conversations when this process started. */
    private readonly storedDirectChatIds: string[],
  ) {}

  /**
   * Watches every gateway event. Catches up on direct chats when a session starts (`READY`), and on a
   * server's channels when Discord lists them (`GUILD_CREATE`).
   */
  handleEvent({ t, d }: GatewayDispatchPayload): void {
    const { lastEventAt, missedSinceByGuild, context } = this;
    this.lastEventAt = new Date();
    if (t === Event.Ready) {
      // Keep an earlier time if the previous session ended before it could catch up on the server.
      for (const id of context.api.settings.guildIds)
        missedSinceByGuild.set(id, missedSinceByGuild.get(id) ?? lastEventAt);
      // Discord does not list a bot's direct chats, so only the chats that Quorum already knows can be read.
      for (const channel_id of new Set([
        ...context.directory.cachedDirectChatIds(),
        ...this.storedDirectChatIds,
      ]))
        this.catchUpChannel({ channel_id }, lastEventAt);
    }
    if (t !== Event.GuildCreate || d.unavailable) return;
    const since = missedSinceByGuild.get(d.id);
    if (!since) return;
    missedSinceByGuild.delete(d.id);
    for (const channel of [...d.channels, ...d.threads]) {
      const lastMessageId = "last_message_id" in channel && channel.last_message_id;
      if (lastMessageId && isCreatedSince(lastMessageId, since) && canHoldConversations(channel))
        this.catchUpChannel({ guild_id: d.id, channel_id: channel.id }, since);
    }
  }

  /** Reads a channel's missed messages in the background. A server's channels are read one at a time. */
  private catchUpChannel(origin: EventOrigin, since: Date): void {
    const { api, log } = this.context;
    const read = (): Promise<APIMessage[]> =>
      this.readQueue.run(origin.guild_id ?? "direct", () =>
        readDiscordHistorySince(api, origin.channel_id, since),
      );
    this.messages.handleMissed(origin, read).catch((err) => {
      // Refusals are expected, because a server also lists channels that the bot may not see.
      if (!isPlatformFailure(err, "refused", "gone"))
        log.warn({ err }, "could not read what Discord did not send");
    });
  }
}
