import {
  type APIGuild,
  type APIGuildMember,
  type APIRole,
  ChannelType,
  RESTJSONErrorCodes as Code,
  GatewayDispatchEvents as Event,
  type GatewayDispatchPayload,
  LimitedCollection,
  PermissionFlagsBits,
  Routes,
} from "discord.js";
import type { DiscordApi } from "./api.js";
import { hasDiscordCode, nullIfGone } from "./errors.js";
import { guildPermissionsOf } from "./permissions.js";
import type { DiscordChannel } from "./places.js";

const MAX_CACHED_CHANNELS = 50_000;

/** Channels and roles are remembered. Membership and rights never are, so that losing them counts at once. */
export class DiscordDirectory {
  private readonly channels = new LimitedCollection<string, DiscordChannel>({ maxSize: MAX_CACHED_CHANNELS });
  private readonly roles = new Map<string, APIRole>();

  constructor(private readonly api: DiscordApi) {}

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

  /** Asks Discord, as what is remembered may have been deleted since. Null if there is no such channel. */
  fetchChannel(id: string): Promise<DiscordChannel | null> {
    return this.api.get<DiscordChannel>(Routes.channel(id)).catch(nullIfGone);
  }

  async getChannel(id: string): Promise<DiscordChannel> {
    return this.channels.get(id) ?? this.cacheChannel(await this.api.get<DiscordChannel>(Routes.channel(id)));
  }

  /** Those that an event has come from. */
  cachedDirectChatIds(): string[] {
    return [...this.channels.values()].flatMap(({ id, type }) => (type === ChannelType.DM ? id : []));
  }

  cachedChannelName(id: string): string | undefined {
    return this.channels.get(id)?.name ?? undefined;
  }

  cachedRole(id: string): APIRole | undefined {
    return this.roles.get(id);
  }

  /** Null for someone who is not in the server, and for a server that the bot is not in. */
  fetchMember(guildId: string, userId: string): Promise<APIGuildMember | null> {
    return this.api
      .get<APIGuildMember>(Routes.guildMember(guildId, userId))
      .catch((error) => (hasDiscordCode(error, Code.MissingAccess) ? null : nullIfGone(error)));
  }

  /** The listed server that an event counts to, if any. A direct message has no `guildId`. */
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

  private cacheChannel({ id, type, name, guild_id, parent_id, recipients }: DiscordChannel): DiscordChannel {
    const channel = { id, type, name, guild_id, parent_id, recipients };
    this.channels.set(id, channel);
    return channel;
  }
}
