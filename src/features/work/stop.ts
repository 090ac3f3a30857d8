import type { ConversationId } from "../../domain/ids.js";
import type { WorkMessage } from "../../domain/message.js";
import type { Call } from "../../engine/call.js";
import { wake } from "../../engine/wake.js";
import { kindOf } from "./kinds.js";

const MOST_AT_ONCE = 1000;

/** The stop is a write. The worker that holds the work hears of it, and closes the provider's stream. */
export async function stop({ services: { store, jobs }, user }: Call, work: WorkMessage): Promise<boolean> {
  const stopped = await store.work.stop(work._id, user);
  if (stopped) await wake(jobs, work);
  return stopped;
}

export const isSeen = (work: WorkMessage): boolean => kindOf(work).words !== undefined;

export async function stopAll(
  call: Call,
  conversationId: ConversationId,
  which: (work: WorkMessage) => boolean = isSeen,
): Promise<number> {
  const { work: queries } = call.services.store;
  const open = (
    await Promise.all([
      queries.listWaiting({ conversationId }, MOST_AT_ONCE),
      queries.listOpen(conversationId, MOST_AT_ONCE),
    ])
  ).flat();
  let stopped = 0;
  // Last first, so that stopping one turn does not start the next.
  for (const work of open.reverse())
    if (work.position < call.position && which(work) && (await stop(call, work))) stopped++;
  return stopped;
}
