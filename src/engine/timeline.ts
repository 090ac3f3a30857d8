import type { TimelineEvent } from "../db/events.js";
import type { Store } from "../db/store.js";
import { type ConversationId, deriveId } from "../domain/ids.js";
import type { WorkMessage } from "../domain/message.js";
import type { Call } from "./call.js";

/** The id comes from the cause, so a replay adds nothing. */
export function recordEvent(
  store: Store,
  cause: (string | number)[],
  event: Omit<TimelineEvent, "_id" | "at">,
): Promise<void> {
  return store.events.insert({ ...event, _id: deriveId("event", ...cause), at: new Date() });
}

export function recordAction(
  call: Call,
  conversationId: ConversationId,
  change: Pick<TimelineEvent, "type" | "subject" | "from" | "to">,
): Promise<void> {
  return recordEvent(call.services.store, [call.id, change.type, change.subject ?? ""], {
    ...change,
    conversationId,
    source: call.place.platform,
    actor: call.user,
  });
}

/** By letter, never by model, so that the timeline gives no blind comparison away. */
export function describeWork(work: WorkMessage): string {
  if (work.kind === "compaction") return "recap";
  if (work.kind === "handover") return "merge in a new thread";
  if (work.kind === "classification") return "category";
  if (work.kind === "judging") return "the models' verdict";
  if (work.isConsolidation) return "merge";
  return work.letter ? `answer ${work.letter}` : "answer";
}
