import type { Store } from "../db/store.js";
import type { Answer } from "../domain/message.js";
import { replacesAnswers } from "../domain/message.js";

/** Notes how one answer of a comparison ended. When all have, the buttons are shown. */
export async function settleEntrant(store: Store, answer: Answer): Promise<void> {
  const { _id, comparisonGroupId, letter, model, status, stats } = answer;
  if (!comparisonGroupId || !letter) return;
  const entrant = { messageId: _id, letter, modelId: model.id, status, ms: stats?.ms, cost: stats?.cost };
  const comparison = await store.comparisons.setEntrant(comparisonGroupId, entrant);
  // It was revealed while this answer was being written.
  if (comparison?.revealed) await store.messages.unmask(answer);
  if (comparison?.entrants.every((other) => other.status !== "pending"))
    await store.messages.show([comparison.ballotId]);
}

/** A complete merge folds its sources away. A failed one hides nothing, and leaves Consolidate on offer. */
export async function settleMerge(
  store: Store,
  { _id, workspaceId, merges, status, sourceIds = [] }: Answer,
): Promise<void> {
  const comparison =
    replacesAnswers(merges) && (await store.comparisons.getComparison(workspaceId, merges.groupId));
  if (!comparison) return;
  const complete = status === "complete";
  if (complete) await store.messages.show(sourceIds, { consolidatedMessageId: _id });
  if (!complete && comparison.merge !== "planned") return;
  await store.comparisons.update(comparison._id, { merge: complete ? "complete" : "none" });
  await store.messages.show([comparison.ballotId]);
}
