import { z } from "zod";
export const PLATFORM_NAMES = ["slack", "discord", "console"] as const;
export type PlatformName = (typeof PLATFORM_NAMES)[number];

/** Where something is said. Every id is the adapter's own; the core compares them and never parses them. */
export const placeSchema = z.strictObject({
  platform: z.enum(PLATFORM_NAMES),
  /** Unique across platforms: `slack:T123`, `discord:456`, `console`. */
  workspaceId: z.string(),
  /** For a thread, the channel that holds it. */
  channelId: z.string(),
  /** Null at channel level and in the main flow of a direct chat. */
  threadId: z.string().nullable(),
  /** A direct chat or the console: every message is addressed to the bot, and no thread is opened. */
  direct: z.boolean(),
  /** A thread that not every reader of its channel can see. */
  privateThread: z.boolean(),
});
export type Place = z.infer<typeof placeSchema>;

export const personSchema = z.strictObject({ id: z.string(), name: z.string() });
export type Person = z.infer<typeof personSchema>;

/** Where a place's conversation lives. A direct chat has one, whatever threads are opened in it. */
export const conversationPlaceOf = (place: Place): Place =>
  place.direct ? { ...place, threadId: null } : place;

export const threadKeyOf = (place: Place): string =>
  JSON.stringify([place.workspaceId, place.channelId, conversationPlaceOf(place).threadId]);

/** In a channel's main flow, where no conversation lives. */
export const isChannelLevel = (place: Place): boolean => place.threadId === null && !place.direct;

export const scopeOf = (place: Place): string => (place.privateThread && place.threadId) || place.channelId;
