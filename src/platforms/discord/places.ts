import { type APIOverwrite, ChannelType } from "discord.js";
import type { Place } from "../../domain/place.js";

const WORKSPACE_ID_PREFIX = "discord:";
/** Matches a Discord link, and captures the channel's id and, if present, a message's or thread's id. */
const CHANNEL_LINK =
  /^<?https:\/\/(?:(?:ptb|canary|www)\.)?discord(?:app)?\.com\/channels\/\d+\/(\d+)(?:\/(?:threads\/)?(\d+))?/i;
const THREAD_TYPES = [ChannelType.PublicThread, ChannelType.PrivateThread, ChannelType.AnnouncementThread];

/** The fields that Quorum reads of any kind of channel, including threads and direct chats. */
export interface DiscordChannel {
  id: string;
  type: ChannelType;
  name?: string | null;
  guild_id?: string;
  parent_id?: string | null;
  recipients?: { id: string }[];
  /** Absent on threads, direct chats and cached channels. */
  permission_overwrites?: APIOverwrite[];
}

export const isThread = ({ type }: DiscordChannel): boolean => THREAD_TYPES.includes(type);

/** Returns whether a channel holds only threads (its posts), and no messages of its own. */
export const isForum = ({ type }: DiscordChannel): boolean =>
  type === ChannelType.GuildForum || type === ChannelType.GuildMedia;

/**
 * Converts a channel to a `Place`, Quorum's platform-neutral address of a channel, thread or direct chat. For
 * a thread, `channelId` is the parent channel.
 */
export function channelToPlace(channel: DiscordChannel, guildId: string): Place {
  // Only a thread's `parent_id` is a channel. For an ordinary channel, `parent_id` is its category.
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

export const guildIdOf = ({ workspaceId }: Pick<Place, "workspaceId">): string =>
  workspaceId.slice(WORKSPACE_ID_PREFIX.length);

/**
 * Returns the channel id that API calls use for a place. Discord treats a thread as a
 * channel in its own right.
 */
export const targetChannelId = ({ channelId, threadId }: Place): string => threadId ?? channelId;

export const toDiscordLink = (place: Place, messageId?: string): string =>
  `https://discord.com/channels/${place.direct ? "@me" : guildIdOf(place)}/${targetChannelId(place)}${messageId ? `/${messageId}` : ""}`;

/**
 * Returns the ids in a link that may identify a thread: the channel's id, and the message's id, because a
 * thread has the same id as the message that it was started from.
 */
export const candidateThreadIds = (link: string): string[] =>
  CHANNEL_LINK.exec(link.trim())?.slice(1).filter(Boolean) ?? [];
