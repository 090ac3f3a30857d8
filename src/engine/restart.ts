import { toVisible } from "../domain/blind.js";
import type { WorkMessage } from "../domain/message.js";
import { admitWork } from "./admit.js";
import { finalizeWork } from "./finalize.js";
import type { RequestContext } from "./request-context.js";
import { recordAction } from "./timeline.js";
import { jobDeadline, wakeWorker } from "./wake.js";
import type { WorkKind } from "./work-kind.js";
export interface WorkRestart {
  kind: WorkKind;
  work: WorkMessage;
  /** The fields that change for the new round. */
  changes: Partial<WorkMessage>;
}

/**
 * Runs work that has ended again, in the same chat messages. The person who asks now is charged, and the
 * budgets admit all of the work or none.
 */
export async function restartWork(ctx: RequestContext, restarts: WorkRestart[]): Promise<void> {
  const { store, jobs } = ctx.services;
  const requestFields = { author: ctx.user, restartedBy: ctx.id, restartedAt: new Date() };
  const pending = restarts.filter(({ work }) => work.restartedBy !== ctx.id);
  if (pending.length === 0) return;
  for (const { kind, work } of pending) if (work.dueAt) await finalizeWork(store, kind, work);
  const asRestarted = ({ work, changes }: WorkRestart): WorkMessage =>
    ({ ...work, ...changes, round: work.round + 1 }) as WorkMessage;
  await admitWork(
    ctx,
    pending.map((restart) => [restart.kind, asRestarted(restart)]),
  );

  for (const restart of pending) {
    const { kind, work, changes } = restart;
    const reposted = kind.presentation?.mode === "file" && markPostsForRemoval(work);
    if (
      !(await store.work.restart(work, { ...changes, ...reposted, ...requestFields, dueAt: jobDeadline() }))
    )
      continue;
    await Promise.all([
      wakeWorker(jobs, asRestarted(restart)),
      kind.isTurn && store.conversations.recordActivity(work.conversationId, [ctx.user]),
      kind.isTurn && store.conversations.recordRewrite(work.conversationId),
      recordAction(ctx, work.conversationId, {
        type: "retried",
        subject: kind.presentation?.subject(toVisible(work)),
        from: work.status,
        to: "pending",
      }),
    ]);
  }
}

/** Marks a card's posts for removal, so that the card is posted again right above its new upload. */
function markPostsForRemoval({
  undelivered,
  parts,
  posts,
}: WorkMessage): Partial<Pick<WorkMessage, "parts" | "posts">> {
  // While the message is undelivered, only delivery may change its parts.
  return undelivered ? {} : { parts: parts.map((part) => ({ ...part, removing: true })), posts: posts + 1 };
}
