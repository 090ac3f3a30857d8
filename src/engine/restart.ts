import type { WorkMessage } from "../domain/message.js";
import { admitWork } from "./admit.js";
import type { Call } from "./call.js";
import { settle } from "./settle.js";
import { recordAction } from "./timeline.js";
import { jobDeadline, wake } from "./wake.js";
import type { WorkKind } from "./work-kind.js";
export interface Renewal {
  kind: WorkKind;
  work: WorkMessage;
  /** What is different in the new round. */
  using: Partial<WorkMessage>;
}

/** Runs work that has ended again, in the same chat messages. Whoever asks now is charged, for all of it or none. */
export async function restart(call: Call, renewals: Renewal[]): Promise<void> {
  const { store, jobs } = call.services;
  const asked = { author: call.user, restartedBy: call.id, restartedAt: new Date() };
  const due = renewals.filter(({ work }) => work.restartedBy !== call.id);
  if (due.length === 0) return;
  for (const { kind, work } of due) if (work.dueAt) await settle(store, kind, work);
  const renewed = ({ work, using }: Renewal): WorkMessage =>
    ({ ...work, ...using, round: work.round + 1 }) as WorkMessage;
  await admitWork(
    call,
    due.map((renewal) => [renewal.kind, renewed(renewal)]),
  );

  for (const renewal of due) {
    const { kind, work, using } = renewal;
    if (!(await store.work.restart(work, { ...using, ...asked, dueAt: jobDeadline() }))) continue;
    await Promise.all([
      wake(jobs, renewed(renewal)),
      kind.isTurn && store.conversations.recordActivity(work.conversationId, [call.user]),
      kind.isTurn && store.conversations.recordRewrite(work.conversationId),
      recordAction(call, work.conversationId, {
        type: "retried",
        subject: kind.words?.subject(work),
        from: work.status,
        to: "pending",
      }),
    ]);
  }
}
