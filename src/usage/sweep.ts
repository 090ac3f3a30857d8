import type { Store } from "../db/store.js";

/**
 * How old a usage row must be before it counts as abandoned. A younger row may be valid although its message
 * is not stored: a request reserves money before it stores its messages, and an admin's test call has no
 * message.
 */
const GRACE_MS = 60_000;
const BATCH_SIZE = 1000;

/**
 * Settles abandoned rows of the usage ledger. A row is open while it reserves budget or its model call runs,
 * and is normally closed when the message that it pays for (the "work") ends. This closes the rows whose
 * message was never stored or has been deleted.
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
