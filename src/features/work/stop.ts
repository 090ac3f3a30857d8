import type { ConversationId } from "../../domain/ids.js";
import type { WorkMessage } from "../../domain/message.js";
import type { RequestContext } from "../../engine/request-context.js";
import { wakeWorker } from "../../engine/wake.js";
import { kindOf } from "./kinds.js";

const MOST_AT_ONCE = 1000;

/** The stop is a write. The worker that holds the work hears of it, and closes the provider's stream. */
export async function stop(
  { services: { store, jobs }, user }: RequestContext,
  work: WorkMessage,
): Promise<boolean> {
  const stopped = await store.work.stop(work._id, user);
  if (stopped) await wakeWorker(jobs, work);
  return stopped;
}

export const isSeen = (work: WorkMessage): boolean => kindOf(work).presentation !== undefined;

export async function stopAll(
  ctx: RequestContext,
  conversationId: ConversationId,
  which: (work: WorkMessage) => boolean = isSeen,
): Promise<number> {
  const { work: queries } = ctx.services.store;
  const open = (
    await Promise.all([
      queries.listWaiting({ conversationId }, MOST_AT_ONCE),
      queries.listOpen(conversationId, MOST_AT_ONCE),
    ])
  ).flat();
  let stopped = 0;
  // Last first, so that stopping one turn does not start the next.
  for (const work of open.reverse())
    if (work.position < ctx.position && which(work) && (await stop(ctx, work))) stopped++;
  return stopped;
}
