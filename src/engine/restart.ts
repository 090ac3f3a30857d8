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
  /** The fields that change for the new round. Each restart begins a new round. */
  changes: Partial<WorkMessage>;
}

/**
 * Restarts work (the generation of a bot message) that has ended, as for Retry. The new result replaces the
 * old one in the chat. The person who asks now is charged, and the budgets must cover all of the work or none
 * is restarted.
 */
export async function restartWork(ctx: RequestContext, restarts: WorkRestart[]): Promise<void> {
  const { store, jobs } = ctx.services;
  const requestFields = { author: ctx.user, restartedBy: ctx.id, restartedAt: new Date() };
  // A request may be run again after a crash, so skip what it has already restarted.
  const toRestart = restarts.filter(({ work }) => work.restartedBy !== ctx.id);
  if (toRestart.length === 0) return;
  // Ended work keeps its `dueAt` until `finalizeWork` has settled its budget and logged its end. That must
  // happen before the new round.
  for (const { kind, work } of toRestart) if (work.dueAt) await finalizeWork(store, kind, work);
  const asRestarted = ({ work, changes }: WorkRestart): WorkMessage =>
    ({ ...work, ...changes, round: work.round + 1 }) as WorkMessage;
  await admitWork(
    ctx,
    toRestart.map((restart) => [restart.kind, asRestarted(restart)]),
  );

  for (const restart of toRestart) {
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

/**
 * Marks a message's chat posts (`parts`) for removal, for work whose result is an uploaded file. An upload
 * cannot be edited, so the new file needs a new post, and the message's text is posted again to stay directly
 * above it. `posts` is the version number of `parts`.
 */
function markPostsForRemoval({
  undelivered,
  parts,
  posts,
}: WorkMessage): Partial<Pick<WorkMessage, "parts" | "posts">> {
  // While the chat is still being updated, only the delivery service may change the parts.
  return undelivered ? {} : { parts: parts.map((part) => ({ ...part, removing: true })), posts: posts + 1 };
}
