import type { PlatformLimits, RateLimit } from "../platform.js";
import type { ReadLimit } from "../read-limiter.js";
import { escapeDiscordMarkdown } from "./escape.js";

/** Discord allows a bot 50 requests a second. The other five are left for opening threads and for reading. */
const GLOBAL_RATE: RateLimit = { name: "global", per: "bot", limit: 45, windowMs: 1000 };
const MESSAGE_WRITE_RATE: RateLimit = { name: "messages", per: "thread", limit: 5, windowMs: 5000 };
/**
 * Interactions are exempt from both limits above, but a channel is reported to take only 30 webhook messages a
 * minute. Most of those are left for private replies, such as the receipt of each vote.
 */
const INTERACTION_RATE: RateLimit = { name: "interactions", per: "channel", limit: 6, windowMs: 60_000 };

/** The share of Discord's 50 requests a second that posts, edits and deletions leave free. */
export const DISCORD_READ_LIMIT: ReadLimit = { name: "messages", limit: 5, windowMs: 1000 };

export const DISCORD_LIMITS: PlatformLimits = {
  text: {
    dialect: { code: "backticks", headingLevels: 3, rules: false, taskLists: false, latex: false },
    // Discord allows 2,000 characters. The other 200 are left for the message's heading, and for the hidden
    // key by which Quorum finds a post whose sending got no response (`toInvisibleTag`).
    maxLength: 1800,
    maxBlocks: Number.POSITIVE_INFINITY,
    table: null,
    escape: escapeDiscordMarkdown,
  },
  rates: {
    post: [MESSAGE_WRITE_RATE, GLOBAL_RATE],
    edit: [MESSAGE_WRITE_RATE, GLOBAL_RATE],
    remove: [{ name: "deletions", per: "thread", limit: 5, windowMs: 5000 }, GLOBAL_RATE],
    interaction: [INTERACTION_RATE],
  },
};
