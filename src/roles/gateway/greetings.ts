import { findGuestRefusal } from "../../commands/dispatch.js";
import type { Store } from "../../db/store.js";
import { formatGreeting } from "../../domain/greeting.js";
import { type BotJoined, type InboundRequest, isFromBot } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import { idOfNotice } from "../../domain/notice.js";
import { type Place, threadKeyOf } from "../../domain/place.js";
import { postNotice } from "../../engine/notice.js";
import { waitUntil } from "../../support/async.js";

/** The longest that a person's first message waits, so that the greeting stands above its answer. */
const MAX_GREETING_WAIT_MS = 2000;

const causeOf = ({ channelId }: Place): string[] => ["greeting", channelId];

/** Stores the greeting for delivery. Returns false if the channel or direct chat has had one. */
const greet = (store: Store, place: Place): Promise<boolean> =>
  postNotice(store, place, causeOf(place), formatGreeting(place));

/** Greets a channel that Quorum was added to, unless the team has been using Quorum since then. */
export async function greetChannel(store: Store, { place, joinedAt }: BotJoined): Promise<void> {
  if (joinedAt) {
    const recent = await store.conversations.listRecentlyActive(place.platform, LIMITS.catchUpConversations);
    if (recent.some((other) => other.place.workspaceId === place.workspaceId && other.activeAt > joinedAt))
      return;
  }
  await greet(store, place);
}

/**
 * Greets a person whose direct chat has never had a conversation, and waits until the greeting shows. A slash
 * command does not count, since Slack runs those in two people's own chat too, where Quorum cannot post. The
 * console greets when it starts.
 */
export async function greetIfFirstDirectMessage(store: Store, request: InboundRequest): Promise<void> {
  const place = { ...request.place, threadId: null };
  if (request.type !== "message" || !place.direct || place.platform === "console" || isFromBot(request))
    return;
  if (await store.conversations.getLatest(threadKeyOf(place))) return;
  if ((await findGuestRefusal(store, request)) || !(await greet(store, place))) return;
  // Delivery keeps posts in order only within a conversation, and a notice is not part of this one.
  const ids = [idOfNotice(place.workspaceId, causeOf(place))];
  await waitUntil(
    async () => (await store.outbox.getUndeliveredByIds(place.platform, ids)).length === 0,
    MAX_GREETING_WAIT_MS,
  );
}
