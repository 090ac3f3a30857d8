import { z } from "zod";
export const PLATFORM_NAMES = ["slack", "discord", "console"] as const;
export type PlatformName = (typeof PLATFORM_NAMES)[number];

/**
 * A channel, thread or direct chat. Every id comes from the platform's adapter; other code compares ids and
 * never parses them.
 */
export const placeSchema = z.strictObject({
  platform: z.enum(PLATFORM_NAMES),
  /** Unique across platforms: `slack:T123`, `discord:456`, `console`. */
  workspaceId: z.string(),
  /** For a thread, the channel that holds it. */
  channelId: z.string(),
  /** Null at channel level and in the main flow of a direct chat. */
  threadId: z.string().nullable(),
  /**
   * True for a direct chat or the console, where every message is addressed to the bot and no thread is
   * opened.
   */
  direct: z.boolean(),
  /** True for a thread that not every reader of its channel can see. */
  privateThread: z.boolean(),
});
export type Place = z.infer<typeof placeSchema>;
export type ChannelRef = Pick<Place, "workspaceId" | "channelId">;

export const personSchema = z.strictObject({ id: z.string(), name: z.string() });
export type Person = z.infer<typeof personSchema>;

/** Returns the place that identifies a conversation. A direct chat's threads have none of their own. */
export const conversationPlaceOf = (place: Place): Place =>
  place.direct ? { ...place, threadId: null } : place;

/** Returns the key under which a place's conversation is stored. */
export const threadKeyOf = (place: Place): string =>
  JSON.stringify([place.workspaceId, place.channelId, conversationPlaceOf(place).threadId]);

/**
 * Returns the ids in a thread's key, which are all that an erased conversation keeps of its place. Undefined
 * for a direct chat's key, and for one that `threadKeyOf` did not make.
 */
export function parseThreadKey(key: string): (ChannelRef & { threadId: string }) | undefined {
  const [workspaceId, channelId, threadId] = key.startsWith("[") ? JSON.parse(key) : [];
  return threadId ? { workspaceId, channelId, threadId } : undefined;
}

/** Returns the channel or direct chat that holds a place. */
export const channelOf = (place: Place): Place => ({ ...place, threadId: null, privateThread: false });

/** Whether a place is a channel's main flow, outside any thread. No conversation is kept there. */
export const isChannelLevel = (place: Place): boolean => place.threadId === null && !place.direct;

/** Returns the id of the audience that can read a place: its private thread, or else its channel. */
export const scopeOf = (place: Place): string => (place.privateThread && place.threadId) || place.channelId;
