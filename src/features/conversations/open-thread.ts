import { setTimeout as sleep } from "node:timers/promises";
import { withDbRetry } from "../../db/retry.js";
import type { Sender } from "../../delivery/sender.js";
import type { ConversationId } from "../../domain/ids.js";
import type { Services } from "../../engine/services.js";
import { type Card, LATE_POST_GRACE_MS, type NewThread } from "../../platforms/platform.js";
import { LeaseExpiredError } from "../../support/lease.js";

/**
 * Opens the thread of a conversation that is about to start, by posting `card` as the thread's first message
 * (its root). `cause` is an idempotency key by which that post can be found again.
 *
 * If this process stalls while posting, its lease on the job expires, and another process takes over and
 * posts a second root. The root that the stored conversation does not use is then deleted.
 */
export async function openThreadFor(
  conversationId: ConversationId,
  { services: { store, log }, sender }: { services: Services; sender: Sender },
  thread: Omit<NewThread, "root">,
  card: Card,
  cause: string,
): ReturnType<Sender["openThreadWith"]> {
  const since = thread.triedSince ?? new Date();
  const removeDuplicateRoot = async (): Promise<void> => {
    // The stalled post may still be on its way to the platform.
    await sleep(LATE_POST_GRACE_MS);
    const conversation = await withDbRetry(() => store.conversations.getIncludingForgotten(conversationId));
    if (conversation) await sender.withdrawSecondRoot(conversation.place, cause, since);
  };
  try {
    return await sender.openThreadWith(thread, card, cause);
  } catch (error) {
    // The cleanup begins with a delay, so it runs in the background. Awaiting it would keep this attempt at
    // the job open, and this process cannot claim the job again until the attempt has ended.
    if (error instanceof LeaseExpiredError)
      removeDuplicateRoot().catch((err) =>
        log.warn({ err }, "could not look for a thread that was opened twice"),
      );
    throw error;
  }
}
