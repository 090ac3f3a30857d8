import type { ChatMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import type { Services } from "../../engine/services.js";
import { Settings } from "../../settings/settings.js";
import { tell } from "./handle.js";

const HOUR_MS = 3600_000;

/**
 * Whether a bot's mention is a request. Past a limit it is told once and then gets silence, since any reply could
 * set it off again: that is what ends a conversation between two bots.
 */
export async function admitsBot(services: Services, message: ChatMessage): Promise<boolean> {
  const { store } = services;
  const { place, key, messageId } = message;
  if (!(await Settings.load(store, place)).at("channel", "bots")) return false;

  const channel = `bots ${place.workspaceId} ${place.channelId}`;
  const scopes = { thread: `${channel} ${place.threadId ?? messageId}`, channel };
  for (const scope of ["thread", "channel"] as const) {
    const limit = LIMITS.botRequests[scope];
    if ((await store.allowances.take(scopes[scope], key, limit, HOUR_MS)) === 0) continue;
    // Not by the message's key: a mention that comes twice must not be told twice.
    if ((await store.allowances.take(`${scopes[scope]} told`, crypto.randomUUID(), 1, HOUR_MS)) === 0)
      await tell(
        services,
        message,
        "error",
        `I answer bots ${limit} times an hour in one ${scope}, so I am leaving theirs unanswered for now.`,
      );
    return false;
  }
  return true;
}
