import type { EventType } from "../db/events.js";
import type { Store } from "../db/store.js";
import { toVisible } from "../domain/blind.js";
import type { WorkMessage } from "../domain/message.js";
import type { MessageStatus } from "../domain/message-state.js";
import { attributedModelOf } from "../domain/work-model.js";
import { recordEvent } from "./timeline.js";
import type { WorkKind } from "./work-kind.js";

/**
 * The event to log in the conversation's timeline for each status. For `complete`, each kind of work names
 * its own.
 */
const EVENTS: Partial<Record<MessageStatus, EventType>> = {
  stopped: "stopped",
  error: "failed",
  waiting: "paused",
};

/** Returns the cause, and so the identity, of the timeline event for the work's present ending or pause. */
export const endEventCauseOf = ({ _id, round, status }: WorkMessage): (string | number)[] =>
  status === "waiting" ? [_id, round, status] : [_id, round];

/**
 * Follows up on work (a background job, such as generating an answer) that has ended or paused: runs its
 * kind's `finalize`, releases the budget that it reserved and did not use, and logs a timeline event. A crash
 * can come between these writes, so workers call this function again until `markFinalized` has been stored,
 * and each write must be safe to repeat.
 */
export async function finalizeWork(store: Store, kind: WorkKind, work: WorkMessage): Promise<void> {
  const { _id, round, status, attempt, stage, stoppedBy } = work;
  const { presentation } = kind;
  const visible = toVisible(work);
  const model = attributedModelOf(visible);
  // A kind without `estimateCalls` reserves budget for one model call. If that call succeeded at the first
  // attempt, it has used the reservation, and nothing is left to release.
  const usedItsReservation =
    attempt === 1 && status === "complete" && stage === "model" && !kind.estimateCalls;
  await Promise.all([
    kind.finalize?.(store, work),
    !usedItsReservation && store.usage.closeAbandoned(_id, round),
    presentation &&
      recordEvent(store, endEventCauseOf(work), {
        conversationId: work.conversationId,
        type: EVENTS[status] ?? presentation.event,
        source: status === "stopped" ? work.place.platform : "job",
        subject: presentation.subject(visible),
        from: work.tries === 0 ? "pending" : "generating",
        to: status,
        model: model && { id: model.id, internal: model.internal === true },
        reason: status === "error" ? visible.failure?.message : undefined,
        actor: (status === "stopped" && stoppedBy) || work.author,
      }),
  ]);
  await store.work.markFinalized(work);
}
