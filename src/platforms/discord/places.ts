import { ChannelType } from "discord.js";
import type { Place } from "../../domain/place.js";

const WORKSPACE_ID_PREFIX = "discord:";
const CHANNEL_LINK =
  /^<?https:\/\/(?:(?:ptb|canary|www)\.)?discord(?:app)?\.com\/channels\/\d+\/(\d+)(?:\/(?:threads\/)?(\d+))?/i;
const THREAD_TYPES = [ChannelType.PublicThread, ChannelType.PrivateThread, ChannelType.AnnouncementThread];

/** What Quorum reads of any kind of channel. */
export interface DiscordChannel {
  id: string;
  type: ChannelType;
  name?: string | null;
  guild_id?: string;
  parent_id?: string | null;
  recipients?: { id: string }[];
}

export const isThread = ({ type }: DiscordChannel): boolean => THREAD_TYPES.includes(type);

export function channelToPlace(channel: DiscordChannel, guildId: string): Place {
  // An ordinary channel's parent is its category.
  const parentId = isThread(channel) ? channel.parent_id : null;
  return {
    platform: "discord",
    workspaceId: WORKSPACE_ID_PREFIX + guildId,
    channelId: parentId ?? channel.id,
    threadId: parentId ? channel.id : null,
    direct: channel.type === ChannelType.DM,
    privateThread: channel.type === ChannelType.PrivateThread,
  };
}

export const guildIdOf = ({ workspaceId }: Place): string => workspaceId.slice(WORKSPACE_ID_PREFIX.length);

/** To Discord, a thread is a channel of its own. */
export const targetChannelId = ({ channelId, threadId }: Place): string => threadId ?? channelId;

export const toDiscordLink = (place: Place): string =>
  `https://discord.com/channels/${place.direct ? "@me" : guildIdOf(place)}/${targetChannelId(place)}`;

/** The ids in a link that may be a thread's: its channel's, and its message's, which a thread shares. */
export const candidateThreadIds = (link: string): string[] =>
  CHANNEL_LINK.exec(link.trim())?.slice(1).filter(Boolean) ?? [];
