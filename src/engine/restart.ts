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
  using: Partial<WorkMessage>;
}

/**
 * Runs work that has ended again, in the same chat messages. The person who asks now is charged, and the
 * budgets admit all of the work or none.
 */
export async function restartWork(ctx: RequestContext, renewals: WorkRestart[]): Promise<void> {
  const { store, jobs } = ctx.services;
  const asked = { author: ctx.user, restartedBy: ctx.id, restartedAt: new Date() };
  const due = renewals.filter(({ work }) => work.restartedBy !== ctx.id);
  if (due.length === 0) return;
  for (const { kind, work } of due) if (work.dueAt) await finalizeWork(store, kind, work);
  const renewed = ({ work, using }: WorkRestart): WorkMessage =>
    ({ ...work, ...using, round: work.round + 1 }) as WorkMessage;
  await admitWork(
    ctx,
    due.map((renewal) => [renewal.kind, renewed(renewal)]),
  );

  for (const renewal of due) {
    const { kind, work, using } = renewal;
    const reposted = kind.presentation?.mode === "file" && takeDownPosts(work);
    if (!(await store.work.restart(work, { ...using, ...reposted, ...asked, dueAt: jobDeadline() })))
      continue;
    await Promise.all([
      wakeWorker(jobs, renewed(renewal)),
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
function takeDownPosts({
  undelivered,
  parts,
  posts,
}: WorkMessage): Partial<Pick<WorkMessage, "parts" | "posts">> {
  // While the message is undelivered, only delivery may change its parts.
  return undelivered ? {} : { parts: parts.map((part) => ({ ...part, removing: true })), posts: posts + 1 };
}
