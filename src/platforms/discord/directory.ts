import {
  type APIGuild,
  type APIGuildMember,
  type APIRole,
  RESTJSONErrorCodes as Code,
  GatewayDispatchEvents as Event,
  type GatewayDispatchPayload,
  LimitedCollection,
  PermissionFlagsBits,
  PermissionsBitField,
  Routes,
} from "discord.js";
import type { DiscordApi } from "./api.js";
import { hasDiscordCode, nullIfGone } from "./errors.js";
import { channelPermissionsOf, everyoneCanView, guildPermissionsOf } from "./permissions.js";
import type { DiscordChannel } from "./places.js";

const MAX_CACHED_CHANNELS = 50_000;

/**
 * Looks up channels, roles and members. Channels and roles are cached. Membership and permissions never are,
 * so that losing either takes effect at once.
 */
export class DiscordDirectory {
  private readonly channels = new LimitedCollection<string, DiscordChannel>({ maxSize: MAX_CACHED_CHANNELS });
  private readonly roles = new Map<string, APIRole>();

  constructor(private readonly api: DiscordApi) {}

  /** Updates the channel and role caches from a gateway event. */
  updateFromEvent({ t, d }: GatewayDispatchPayload): void {
    switch (t) {
      case Event.GuildCreate:
        if (d.unavailable) return;
        for (const role of d.roles) this.roles.set(role.id, role);
        for (const channel of [...d.channels, ...d.threads])
          this.cacheChannel({ ...channel, guild_id: d.id });
        break;
      case Event.GuildRoleCreate:
      case Event.GuildRoleUpdate:
        this.roles.set(d.role.id, d.role);
        break;
      case Event.ChannelCreate:
      case Event.ChannelUpdate:
      case Event.ThreadCreate:
      case Event.ThreadUpdate:
        this.cacheChannel(d);
    }
  }

  /**
   * Fetches a channel, bypassing the cache in case it has been deleted. Returns null if it does not exist.
   */
  fetchChannel(id: string): Promise<DiscordChannel | null> {
    return this.api.get<DiscordChannel>(Routes.channel(id)).catch(nullIfGone);
  }

  /** Returns a channel from the cache, or fetches and caches it. */
  async getChannel(id: string): Promise<DiscordChannel> {
    return this.channels.get(id) ?? this.cacheChannel(await this.api.get<DiscordChannel>(Routes.channel(id)));
  }

  cachedChannelName(id: string): string | undefined {
    return this.channels.get(id)?.name ?? undefined;
  }

  cachedRole(id: string): APIRole | undefined {
    return this.roles.get(id);
  }

  /** Fetches a server member. Returns null if either the user or the bot is not in the server. */
  fetchMember(guildId: string, userId: string): Promise<APIGuildMember | null> {
    return this.api
      .get<APIGuildMember>(Routes.guildMember(guildId, userId))
      .catch((error) => (hasDiscordCode(error, Code.MissingAccess) ? null : nullIfGone(error)));
  }

  /**
   * Returns the server in `DISCORD_GUILD_IDS` that an event belongs to, or null. A direct message has no
   * `guildId`, and belongs to the first listed server of which its sender is a member.
   */
  async findServedGuildId(guildId: string | undefined, userId: string | undefined): Promise<string | null> {
    const { guildIds } = this.api.settings;
    if (guildId) return guildIds.includes(guildId) ? guildId : null;
    for (const id of guildIds) if (userId && (await this.fetchMember(id, userId))) return id;
    return null;
  }

  async canManageGuild(guildId: string, userId: string): Promise<boolean> {
    const member = await this.fetchMember(guildId, userId);
    if (!member) return false;
    const guild = await this.api.get<APIGuild>(Routes.guild(guildId));
    return guildPermissionsOf(guild, member).has(PermissionFlagsBits.ManageGuild);
  }

  /** Returns a member's permissions in a channel, which also apply in the channel's threads. */
  async fetchChannelPermissions(
    guildId: string,
    channelId: string,
    userId: string,
  ): Promise<PermissionsBitField> {
    const { permission_overwrites = [] } = await this.api.get<DiscordChannel>(Routes.channel(channelId));
    const member = await this.fetchMember(guildId, userId);
    if (!member) return new PermissionsBitField();
    return channelPermissionsOf(
      await this.api.get<APIGuild>(Routes.guild(guildId)),
      member,
      permission_overwrites,
    );
  }

  /** Returns the name of a channel of this server that @everyone can view, and null for any other channel. */
  async fetchPublicChannelName(guildId: string, channelId: string): Promise<string | null> {
    const channel = await this.fetchChannel(channelId);
    if (channel?.guild_id !== guildId || !channel.permission_overwrites) return null;
    const guild = await this.api.get<APIGuild>(Routes.guild(guildId));
    return everyoneCanView(guild, channel.permission_overwrites) ? (channel.name ?? null) : null;
  }

  /** Caches only the fields of a channel that Quorum reads, and returns the cached copy. */
  private cacheChannel({ id, type, name, guild_id, parent_id, recipients }: DiscordChannel): DiscordChannel {
    const channel = { id, type, name, guild_id, parent_id, recipients };
    this.channels.set(id, channel);
    return channel;
  }
}
