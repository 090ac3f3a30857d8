import { RateLimiter } from "../../src/delivery/rate-limiter.js";
import { SLACK_LIMITS } from "../../src/platforms/slack/limits.js";

export const threadIn = (channelId = "C1", threadId = "1.0") => ({
  platform: "slack",
  workspaceId: "T1",
  channelId,
  threadId,
  direct: false,
  privateThread: false,
});

/** Slack allows 5 posts in 5 seconds to a channel, and 50 edits a minute to a workspace. */
export const slackRateLimiter = (onRateLimited = () => {}) =>
  new RateLimiter(SLACK_LIMITS.rates, 1, onRateLimited);

/** Counts calls that have just ended against a rate limit. */
export async function useUp(rateLimiter, kind, calls, place = threadIn()) {
  for (let made = 0; made < calls; made++) await rateLimiter.spend(kind, place, async () => {});
}
