import { RESTJSONErrorCodes as Code, PermissionFlagsBits, Routes, SnowflakeUtil } from "discord.js";
import type { CommandSpec } from "../../domain/command-spec.js";
import type { SharedFile } from "../../domain/content.js";
import type { InboundRequest, PastMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import type { DiscordSettings } from "../../domain/service-settings.js";
import { KeyedQueue } from "../../support/async.js";
import type { Logger } from "../../support/logger.js";
import type {
  BackgroundRead,
  Card,
  EventReceiver,
  HistoryPage,
  HistoryPeriod,
  MissedHistory,
  NewThread,
  Platform,
  Reply,
} from "../platform.js";
import { isTransientPlatformError, PlatformError } from "../platform-error.js";
import type { ReadLimiter } from "../read-limiter.js";
import { ENDPOINT_ADVICE } from "./advice.js";
import { DiscordApi } from "./api.js";
import { DiscordConnection, type GatewayEventHandler } from "./connection.js";
import { DiscordDecoder } from "./decode.js";
import { DiscordDirectReplies } from "./direct-replies.js";
import { DiscordDirectory } from "./directory.js";
import { downloadDiscordFile } from "./download.js";
import { hasDiscordCode, rethrowWithPrivateThreadAdvice } from "./errors.js";
import { findTaggedDiscordPost, readDiscordHistory } from "./history.js";
import { DISCORD_LIMITS } from "./limits.js";
import { createGatewayEventHandler } from "./listeners.js";
import { MessageEventHandler } from "./message-events.js";
import { deleteDiscordMessage, editDiscordMessage, postDiscordMessage } from "./messages.js";
import { DiscordPeriodReader } from "./period.js";
import {
  candidateThreadIds,
  channelToPlace,
  guildIdOf,
  isThread,
  targetChannelId,
  toDiscordLink,
} from "./places.js";
import { DiscordPresses } from "./presses.js";
import { toApplicationCommands } from "./registration.js";
import { DiscordReplies } from "./replies.js";
import { DiscordThreads } from "./threads.js";

/**
 * The Discord adapter: implements `Platform`, which documents the methods, with the gateway for incoming
 * events and REST for outgoing calls. A `Place` is a channel, thread or direct chat, and a `Card` is a
 * platform-neutral message.
 */
export class DiscordPlatform implements Platform {
  readonly name = "discord";
  readonly limits = DISCORD_LIMITS;
  readonly interactions: DiscordPresses;
  private readonly api: DiscordApi;
  private readonly directory: DiscordDirectory;
  private readonly replies: DiscordReplies;
  private readonly threads: DiscordThreads;
  private readonly periods: DiscordPeriodReader;
  private readonly connection: DiscordConnection;
  private messageEvents?: MessageEventHandler;

  constructor(
    settings: DiscordSettings,
    private readonly commands: CommandSpec[],
    private readonly log: Logger,
    readLimiter?: ReadLimiter,
  ) {
    this.api = new DiscordApi(settings, readLimiter);
    this.directory = new DiscordDirectory(this.api);
    this.interactions = new DiscordPresses(this.api);
    this.replies = new DiscordReplies(
      this.api,
      this.interactions,
      new DiscordDirectReplies(this.api, this.directory),
    );
    this.threads = new DiscordThreads(this.api, this.directory, log);
    this.periods = new DiscordPeriodReader(this.api, this.directory);
    this.connection = new DiscordConnection(this.api, log);
  }

  get receivingSince(): Date {
    return this.connection.receivingSince;
  }

  get connected(): boolean {
    return this.connection.connected;
  }

  /** Returns a command as it is typed on Discord, where the admin commands are a separate slash command. */
  spellCommand(command: string): string {
    return command.replace(/^\/quorum admin\b/, "/quorum-admin");
  }

  start(receiver: EventReceiver): Promise<void> {
    return this.connection.start(() => this.prepareEventHandler(receiver));
  }

  /** Registers the slash commands, and returns the handler for gateway events. */
  private async prepareEventHandler(receiver: EventReceiver): Promise<GatewayEventHandler> {
    const { api, directory, replies, commands, log } = this;
    const identity = await api.identify();
    if (identity.hasInteractionsEndpoint) log.warn(ENDPOINT_ADVICE);
    // A failed registration is not fatal: mentions, and the commands registered at
    // the last start, still work.
    await api
      .callWithRetry((rest) =>
        rest.put(Routes.applicationCommands(identity.applicationId), {
          body: toApplicationCommands(commands),
        }),
      )
      .catch((err) => log.error({ err }, "could not register the slash commands; a restart tries again"));
    const decoder = new DiscordDecoder(identity, directory);
    const context = { api, directory, decoder, replies, receiver, log, eventQueue: new KeyedQueue() };
    this.messageEvents = new MessageEventHandler(context);
    return createGatewayEventHandler(context, commands, this.messageEvents);
  }

  stop(): Promise<void> {
    return this.connection.stop();
  }

  post(place: Place, card: Card, tag: string): Promise<string> {
    return postDiscordMessage(this.api, place, card, tag).catch(rethrowWithPrivateThreadAdvice(place));
  }

  edit(place: Place, messageId: string, card: Card): Promise<void> {
    return editDiscordMessage(this.api, place, messageId, card);
  }

  remove(place: Place, messageId: string): Promise<void> {
    return deleteDiscordMessage(this.api, place, messageId);
  }

  find(place: Place, tag: string, since: Date, knownIds?: string[]): Promise<string | null> {
    return findTaggedDiscordPost(this.api, targetChannelId(place), tag, since, knownIds).catch(
      rethrowWithPrivateThreadAdvice(place),
    );
  }

  openThread(thread: NewThread): Promise<Place> {
    return this.threads.open(thread);
  }

  reply(request: InboundRequest, reply: Reply): Promise<void> {
    return this.replies.send(request, reply);
  }

  history(place: Place, limit: number, before?: string, background?: BackgroundRead): Promise<PastMessage[]> {
    return readDiscordHistory(this.api, this.directory, place, limit, before, background).catch(
      rethrowWithPrivateThreadAdvice(place),
    );
  }

  sentAtOf(messageId: string): Date {
    return new Date(SnowflakeUtil.timestampFrom(messageId));
  }

  async readMissed(place: Place, since: Date, background: BackgroundRead): Promise<MissedHistory> {
    if (!this.messageEvents) throw new PlatformError("unknown", "I am not connected to Discord yet.");
    // Discord names the threads that have news when it lists a server's channels.
    return { messages: await this.messageEvents.readMissed(place, since, background), threadsWithNews: [] };
  }

  readPeriod(
    place: Place,
    period: HistoryPeriod,
    cursor?: string,
    background?: BackgroundRead,
  ): Promise<HistoryPage> {
    return this.periods.read(place, period, cursor, background).catch(rethrowWithPrivateThreadAdvice(place));
  }

  download(file: SharedFile, maxBytes: number): Promise<Uint8Array> {
    return downloadDiscordFile(file, maxBytes, this.api.settings.apiUrl);
  }

  /**
   * Returns a thread's parent channel id, or `id` itself for a channel or an id that Discord will not show.
   */
  parentChannelOf(id: string): Promise<string> {
    return this.directory.getChannel(id).then(
      // `channelToPlace` asks for a server id, but only the result's `channelId` is used here, so "" will do.
      (channel) => channelToPlace(channel, "").channelId,
      (error) => (isTransientPlatformError(error) ? Promise.reject(error) : id),
    );
  }

  publicChannelName(workspaceId: string, channelId: string): Promise<string | null> {
    return this.directory.fetchPublicChannelName(guildIdOf({ workspaceId }), channelId).catch(() => null);
  }

  async mayReadHistory(place: Place, userId: string): Promise<boolean> {
    const granted = await this.directory.fetchChannelPermissions(guildIdOf(place), place.channelId, userId);
    return granted.has(PermissionFlagsBits.ReadMessageHistory);
  }

  isAdmin({ place, user }: InboundRequest): Promise<boolean> {
    return this.directory.canManageGuild(guildIdOf(place), user.id);
  }

  linkTo(place: Place, messageId?: string): string {
    return toDiscordLink(place, messageId);
  }

  /**
   * Returns the thread that a link points into, or null. `from` is where the link was pasted. Anyone can
   * forge a link, so the thread's server and parent channel are fetched from Discord rather than read from
   * the link. An id that Discord does not know is assumed to be a deleted thread of `from`'s channel, since
   * Quorum may still have that thread's conversation stored.
   */
  async resolveLink(link: string, from: Place): Promise<Place | null> {
    try {
      for (const id of candidateThreadIds(link)) {
        const channel = await this.directory.fetchChannel(id);
        if (!channel) return from.direct ? null : { ...from, threadId: id };
        if (channel.guild_id && isThread(channel)) return channelToPlace(channel, channel.guild_id);
      }
    } catch (error) {
      // Discord reports a malformed id as an invalid form body, which only means that the link is not valid.
      if (!hasDiscordCode(error, Code.InvalidFormBodyOrContentType)) throw error;
    }
    return null;
  }
}
