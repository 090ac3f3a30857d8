import type { Answer, WorkMessage } from "../domain/message.js";
import { admit } from "./admit.js";
import type { Call } from "./call.js";
import { settle } from "./settle.js";
import { describeWork, recordAction } from "./timeline.js";
import { jobDeadline, wake } from "./wake.js";

/** Runs failed or stopped work again, in the same chat messages. Whoever asks now is charged. */
export async function restart(
  call: Call,
  failed: WorkMessage,
  using: Pick<Answer, "model" | "auto" | "notes">,
): Promise<void> {
  const { store, jobs } = call.services;
  if (failed.restartedBy === call.id) return;
  if (failed.dueAt) await settle(store, failed);
  const stage = failed.kind === "handover" ? "thread" : "model";
  // A recap is of the conversation as it is now, not as it was when the first try failed.
  const position = failed.kind === "compaction" ? call.position : failed.position;
  const fields = {
    ...using,
    stage,
    position,
    author: call.user,
    restartedBy: call.id,
    restartedAt: new Date(),
  } as const;
  const again: WorkMessage = { ...failed, ...fields, round: failed.round + 1 };
  await admit(call, [again], again);
  if (!(await store.work.restart(failed, { ...fields, dueAt: jobDeadline() }))) return;
  await Promise.all([
    wake(jobs, again),
    failed.kind === "answer" && store.conversations.recordActivity(failed.conversationId, [call.user]),
    failed.kind === "answer" && store.conversations.recordRewrite(failed.conversationId),
    recordAction(call, failed.conversationId, {
      type: "retried",
      subject: describeWork(failed),
      from: failed.status,
      to: "pending",
    }),
  ]);
}
