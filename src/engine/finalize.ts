import type { EventType } from "../db/events.js";
import type { Store } from "../db/store.js";
import { toVisible } from "../domain/blind.js";
import type { WorkMessage } from "../domain/message.js";
import type { MessageStatus } from "../domain/message-state.js";
import { recordEvent } from "./timeline.js";
import type { WorkKind } from "./work-kind.js";

/** The timeline's event for each status other than `complete`, whose event the work's kind names. */
const EVENTS: Partial<Record<MessageStatus, EventType>> = {
  stopped: "stopped",
  error: "failed",
  waiting: "paused",
};

/**
 * Does what follows when work ends or pauses: the kind's own follow-up, releasing unused budget, and the
 * timeline's event. These are separate writes, so the work stays due until all are made, and each is safe to
 * repeat.
 */
export async function finalizeWork(store: Store, kind: WorkKind, work: WorkMessage): Promise<void> {
  const { _id, round, status, attempt, stage, stoppedBy } = work;
  const { presentation } = kind;
  // A single call that succeeded at the first attempt leaves no open usage row, so there is nothing to close.
  const usedItsReservation =
    attempt === 1 && status === "complete" && stage === "model" && !kind.estimateCalls;
  await Promise.all([
    kind.finalize?.(store, work),
    !usedItsReservation && store.usage.closeAbandoned(_id, round),
    presentation &&
      recordEvent(store, status === "waiting" ? [_id, round, status] : [_id, round], {
        conversationId: work.conversationId,
        type: EVENTS[status] ?? presentation.event,
        source: status === "stopped" ? work.place.platform : "job",
        subject: presentation.subject(toVisible(work)),
        from: work.tries === 0 ? "pending" : "generating",
        to: status,
        actor: (status === "stopped" && stoppedBy) || work.author,
      }),
  ]);
  await store.work.markFinalized(work);
}
