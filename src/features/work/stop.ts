import type { ConversationId } from "../../domain/ids.js";
import type { WorkMessage } from "../../domain/message.js";
import type { RequestContext } from "../../engine/request-context.js";
import { wakeWorker } from "../../engine/wake.js";
import { kindOf } from "./kinds.js";

const MAX_WORK_TO_STOP = 1000;

/**
 * Marks work (a bot message that a worker generates) as stopped in the database. The worker that holds the
 * work sees the change, and closes the provider's stream. Returns false if the work had already ended, or is
 * opening a thread and can no longer be stopped.
 */
export async function stopWork(
  { services: { store, jobs }, user }: RequestContext,
  work: WorkMessage,
): Promise<boolean> {
  const stopped = await store.work.stop(work._id, user);
  // Stopped work still needs a worker to release its reserved budget and record that it ended. One is woken
  // in case none is running the work at the moment.
  if (stopped) await wakeWorker(jobs, work);
  return stopped;
}

/** Whether the work appears in the chat, as opposed to running in the background. */
export const isShownInChat = (work: WorkMessage): boolean => kindOf(work).presentation !== undefined;

/**
 * Stops the conversation's matching work that was requested before this request. Returns how many were
 * stopped.
 */
export async function stopMatchingWork(
  ctx: RequestContext,
  conversationId: ConversationId,
  shouldStop: (work: WorkMessage) => boolean = isShownInChat,
): Promise<number> {
  const { work: queries } = ctx.services.store;
  const open = (
    await Promise.all([
      queries.listWaiting({ conversationId }, MAX_WORK_TO_STOP),
      queries.listOpen(conversationId, MAX_WORK_TO_STOP),
    ])
  ).flat();
  let stopped = 0;
  // A conversation's questions are answered in order, so the newest work is stopped first. Otherwise stopping
  // one answer would start the next.
  for (const work of open.reverse())
    if (work.position < ctx.position && shouldStop(work) && (await stopWork(ctx, work))) stopped++;
  return stopped;
}
