import type { EventType } from "../db/events.js";
import type { Store } from "../db/store.js";
import type { WorkMessage } from "../domain/message.js";
import { hasFailed } from "../domain/message.js";
import { settleEntrant, settleMerge } from "./settle-comparison.js";
import { describeWork, recordEvent } from "./timeline.js";

/**
 * Does what follows from a message's ending. The ending is one atomic write and these are several, so the
 * message stays due until all are made, and each is safe to make twice.
 */
export async function settle(store: Store, message: WorkMessage): Promise<void> {
  const { _id, kind, round, status, attempt, stoppedBy } = message;
  await Promise.all([
    message.kind === "answer" && settleEntrant(store, message),
    message.kind === "answer" && settleMerge(store, message),
    status === "complete" &&
      (kind === "compaction" || "merges" in message) &&
      store.attachments.deleteInterim(message.conversationId),
    // A retry writes the recap anew, and a deletion would not find this copy.
    kind === "compaction" &&
      hasFailed(message) &&
      store.messages.amend(_id, { text: "", looseWords: "", lastExchange: [] }),
    // A first attempt that ran to its end has closed its own rows.
    (attempt > 1 || status !== "complete" || kind === "handover" || kind === "judging") &&
      store.usage.closeAbandoned(_id, round),
    kind !== "classification" &&
      recordEvent(store, [_id, round], {
        conversationId: message.conversationId,
        type: eventType(message),
        source: status === "stopped" ? message.place.platform : "job",
        subject: describeWork(message),
        from: message.tries === 0 ? "pending" : "generating",
        to: status,
        actor: (status === "stopped" && stoppedBy) || message.author,
      }),
  ]);
  await store.work.markSettled(message);
}

function eventType(work: WorkMessage): EventType {
  const { status, kind } = work;
  if (status === "stopped") return "stopped";
  if (status === "error") return "failed";
  if (kind === "compaction") return "compacted";
  if (kind === "judging") return "judged";
  return work.kind === "answer" && !work.isConsolidation ? "answered" : "consolidated";
}
