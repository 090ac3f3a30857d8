import type { TimelineEvent } from "../db/events.js";
import type { Store } from "../db/store.js";
import { type ConversationId, deriveId } from "../domain/ids.js";
import type { RequestContext } from "./request-context.js";

export const idOfEvent = (cause: (string | number)[]): string => deriveId("event", ...cause);

/**
 * Adds an event to a conversation's timeline, its audit log. The event's id is derived from `cause`, so a
 * repeat adds nothing.
 */
export function recordEvent(
  store: Store,
  cause: (string | number)[],
  event: Omit<TimelineEvent, "_id" | "at">,
): Promise<void> {
  return store.events.insert({ ...event, _id: idOfEvent(cause), at: new Date() });
}

/** Adds an event to a conversation's timeline for something that the request's user did. */
export function recordAction(
  ctx: RequestContext,
  conversationId: ConversationId,
  change: Pick<TimelineEvent, "type" | "subject" | "from" | "to">,
): Promise<void> {
  return recordEvent(ctx.services.store, [ctx.id, change.type, change.subject ?? ""], {
    ...change,
    conversationId,
    source: ctx.place.platform,
    actor: ctx.user,
  });
}
