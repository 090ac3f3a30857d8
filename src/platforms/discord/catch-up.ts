import {
  type APIMessage,
  ChannelType,
  GatewayDispatchEvents as Event,
  type GatewayDispatchPayload,
} from "discord.js";
import { KeyedQueue } from "../../support/async.js";
import { catchUpWindowStart, isPlatformFailure } from "../platform.js";
import { madeSince, readDiscordHistorySince } from "./history.js";
import type { Listening } from "./listening.js";
import type { MessageEvents, Origin } from "./message-events.js";
import { type Channel, isThread } from "./places.js";

const holdsConversations = (channel: Channel): boolean =>
  isThread(channel) || [ChannelType.GuildText, ChannelType.GuildAnnouncement].includes(channel.type);

/** A new session is not sent what was written since the last one, so that is read and passed on. */
export class DiscordCatchUp {
  /** A process that has just started does not know when the one before it stopped. */
  private lastHeard = catchUpWindowStart();
  /** By server, until the new session has listed its channels. */
  private readonly deafSince = new Map<string, Date>();
  private readonly reads = new KeyedQueue();

  constructor(
    private readonly context: Listening,
    private readonly messages: MessageEvents,
    /** Those of the conversations that were stored before this start. */
    private readonly directChats: string[],
  ) {}

  notice({ t, d }: GatewayDispatchPayload): void {
    const { lastHeard, deafSince, context } = this;
    this.lastHeard = new Date();
    if (t === Event.Ready) {
      for (const id of context.api.settings.guildIds) deafSince.set(id, deafSince.get(id) ?? lastHeard);
      // Discord lists no direct chats for a bot.
      for (const channel_id of new Set([...context.directory.directChats(), ...this.directChats]))
        this.fill({ channel_id }, lastHeard);
    }
    if (t !== Event.GuildCreate || d.unavailable) return;
    const since = deafSince.get(d.id);
    if (!since) return;
    deafSince.delete(d.id);
    for (const channel of [...d.channels, ...d.threads]) {
      const last = "last_message_id" in channel && channel.last_message_id;
      if (last && madeSince(last, since) && holdsConversations(channel))
        this.fill({ guild_id: d.id, channel_id: channel.id }, since);
    }
  }

  private fill(origin: Origin, since: Date): void {
    const { api, log } = this.context;
    const read = (): Promise<APIMessage[]> =>
      this.reads.run(origin.guild_id ?? "direct", () =>
        readDiscordHistorySince(api, origin.channel_id, since),
      );
    this.messages.missed(origin, read).catch((err) => {
      // A server also lists the channels that the bot may not see.
      if (!isPlatformFailure(err, "refused", "gone"))
        log.warn({ err }, "could not read what Discord did not send");
    });
  }
}
