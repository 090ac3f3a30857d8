import type { ChatMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import type { Services } from "../../engine/services.js";
import { Settings } from "../../settings/settings.js";
import { tryToReply } from "./handle.js";

const HOUR_MS = 3600_000;

/**
 * Whether a mention by another bot is accepted as a request. The channel's `bots` setting must allow it. Past
 * an hourly rate limit the bot is told once and then ignored, since any reply could set it off again. That
 * ends a loop between two bots.
 */
export async function admitsBot(services: Services, message: ChatMessage): Promise<boolean> {
  const { store } = services;
  const { place, key, messageId } = message;
  if (!(await Settings.load(store, place)).getAt("channel", "bots")) return false;

  const channel = `bots ${place.workspaceId} ${place.channelId}`;
  const scopes = { thread: `${channel} ${place.threadId ?? messageId}`, channel };
  for (const scope of ["thread", "channel"] as const) {
    const limit = LIMITS.botRequests[scope];
    // `take` counts one use of a rate limit, and returns 0 if there was room.
    if ((await store.rateLimits.take(scopes[scope], key, limit, HOUR_MS)) === 0) continue;
    // A second limit, of one an hour, makes the notice go out once. `take` counts a repeated id as having
    // room, so the id is random: a mention that is delivered twice must not get two notices.
    if ((await store.rateLimits.take(`${scopes[scope]} told`, crypto.randomUUID(), 1, HOUR_MS)) === 0)
      await tryToReply(
        services,
        message,
        "error",
        `I answer bots ${limit} times an hour in one ${scope}, so I am leaving theirs unanswered for now.`,
      );
    return false;
  }
  return true;
}
