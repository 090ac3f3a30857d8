import type { EventType } from "../db/events.js";
import type { Store } from "../db/store.js";
import type { WorkMessage } from "../domain/message.js";
import type { MessageStatus } from "../domain/message-state.js";
import { recordEvent } from "./timeline.js";
import type { WorkKind } from "./work-kind.js";

const EVENTS: Partial<Record<MessageStatus, EventType>> = {
  stopped: "stopped",
  error: "failed",
  waiting: "paused",
};

/**
 * Does what follows from a message's ending. The ending is one atomic write and these are several, so the
 * message stays due until all are made, and each is safe to make twice.
 */
export async function settle(store: Store, kind: WorkKind, work: WorkMessage): Promise<void> {
  const { _id, round, status, attempt, stage, stoppedBy } = work;
  const { words } = kind;
  const usedItsReservation = attempt === 1 && status === "complete" && stage === "model" && !kind.calls;
  await Promise.all([
    kind.settle?.(store, work),
    !usedItsReservation && store.usage.closeAbandoned(_id, round),
    words &&
      recordEvent(store, status === "waiting" ? [_id, round, status] : [_id, round], {
        conversationId: work.conversationId,
        type: EVENTS[status] ?? words.event,
        source: status === "stopped" ? work.place.platform : "job",
        subject: words.subject(work),
        from: work.tries === 0 ? "pending" : "generating",
        to: status,
        actor: (status === "stopped" && stoppedBy) || work.author,
      }),
  ]);
  await store.work.markSettled(work);
}
