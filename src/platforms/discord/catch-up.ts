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

/** A new session is not sent what was written since the last one, so that is read and passed on. */
export class DiscordCatchUp {
  /** A process that has just started does not know when the one before it stopped. */
  private lastEventAt = catchUpWindowStart();
  /** By server, until the new session has listed its channels. */
  private readonly missedSinceByGuild = new Map<string, Date>();
  private readonly readQueue = new KeyedQueue();

  constructor(
    private readonly context: ListenerContext,
    private readonly messages: MessageEventHandler,
    /** Those of the conversations that were stored before this start. */
    private readonly storedDirectChatIds: string[],
  ) {}

  handleEvent({ t, d }: GatewayDispatchPayload): void {
    const { lastEventAt, missedSinceByGuild, context } = this;
    this.lastEventAt = new Date();
    if (t === Event.Ready) {
      for (const id of context.api.settings.guildIds)
        missedSinceByGuild.set(id, missedSinceByGuild.get(id) ?? lastEventAt);
      // Discord lists no direct chats for a bot.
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

  private catchUpChannel(origin: EventOrigin, since: Date): void {
    const { api, log } = this.context;
    const read = (): Promise<APIMessage[]> =>
      this.readQueue.run(origin.guild_id ?? "direct", () =>
        readDiscordHistorySince(api, origin.channel_id, since),
      );
    this.messages.handleMissed(origin, read).catch((err) => {
      // A server also lists the channels that the bot may not see.
      if (!isPlatformFailure(err, "refused", "gone"))
        log.warn({ err }, "could not read what Discord did not send");
    });
  }
}
