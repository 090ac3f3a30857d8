import { ChannelType, type GatewayGuildCreateDispatchData } from "discord.js";
import type { BotJoined } from "../../domain/inbound.js";
import { channelToPlace } from "./places.js";

/**
 * How long a server counts as newly joined. The bot is usually invited before it is started, and before the
 * server is listed in `DISCORD_GUILD_IDS`, so it rarely witnesses its own arrival.
 */
const NEWLY_JOINED_MS = 24 * 3_600_000;

/**
 * Returns the event for a server that the bot has newly joined, placed in the server's system channel.
 * Discord describes every server again on each connection, so only `joined_at` tells a new one.
 */
export function toBotJoined(guild: GatewayGuildCreateDispatchData): BotJoined | null {
  const joinedAt = new Date(guild.joined_at);
  const isNew = Date.now() - joinedAt.getTime() < NEWLY_JOINED_MS;
  if (!isNew || !guild.system_channel_id) return null;
  const place = channelToPlace({ id: guild.system_channel_id, type: ChannelType.GuildText }, guild.id);
  return { type: "joined", place, joinedAt };
}
