import type { ChatMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import type { Services } from "../../engine/services.js";
import { Settings } from "../../settings/settings.js";
import { tryToReply } from "./handle.js";

const HOUR_MS = 3600_000;

/**
 * Whether a mention by another bot is accepted as a request. Past an hourly limit the bot is told once and
 * then ignored, since any reply could set it off again. That ends a loop between two bots.
 */
export async function admitsBot(services: Services, message: ChatMessage): Promise<boolean> {
  const { store } = services;
  const { place, key, messageId } = message;
  if (!(await Settings.load(store, place)).getAt("channel", "bots")) return false;

  const channel = `bots ${place.workspaceId} ${place.channelId}`;
  const scopes = { thread: `${channel} ${place.threadId ?? messageId}`, channel };
  for (const scope of ["thread", "channel"] as const) {
    const limit = LIMITS.botRequests[scope];
    if ((await store.allowances.take(scopes[scope], key, limit, HOUR_MS)) === 0) continue;
    // The key is random, not the message's, so that a mention that is delivered twice is not answered twice.
    if ((await store.allowances.take(`${scopes[scope]} told`, crypto.randomUUID(), 1, HOUR_MS)) === 0)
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
