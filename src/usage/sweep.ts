import type { Store } from "../db/store.js";

/**
 * How old a row must be to be swept: longer than a request takes to store its work, or an admin's test call
 * takes to end.
 */
const GRACE_MS = 60_000;
const BATCH_SIZE = 1000;

/**
 * Closes the open usage rows whose work was never stored or has been deleted. All other rows are closed when
 * their work ends.
 */
export async function sweepUsage(store: Store): Promise<void> {
  const rows = await store.usage.listOpenBefore(new Date(Date.now() - GRACE_MS), BATCH_SIZE);
  if (rows.length === 0) return;
  const openWorkIds = new Set(
    (await store.work.getOpenByIds(rows.map(({ messageId }) => messageId))).map(({ _id }) => _id),
  );
  for (const { messageId, round } of rows)
    if (!openWorkIds.has(messageId)) await store.usage.closeAbandoned(messageId, round);
}
