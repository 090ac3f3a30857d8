import { CONSOLE_GREETING } from "../../domain/greeting.js";
import type { Place } from "../../domain/place.js";
import type { Services } from "../../engine/services.js";
import { conversationAt } from "../../features/conversations/conversations.js";
import { waitUntil } from "../../support/async.js";

/**
 * Returns the text that the terminal chat prints when it starts, including any failures to list a server's
 * models (`base.discovered.problems`).
 */
export async function greeting({ store, base }: Services, place: Place): Promise<string> {
  const conversation = await conversationAt(store, place);
  const demo = base.providers.some(({ api }) => api === "demo");
  return [
    CONSOLE_GREETING,
    demo &&
      "No provider is set, so demo models answer. They are not language models: for real ones, put a provider's key or OLLAMA_BASE_URL in .env.",
    ...base.discovered.problems,
    conversation?.title && `Resuming "${conversation.title}".`,
  ]
    .filter(Boolean)
    .join("\n");
}

/**
 * Resolves when every request has been handled, all work (background jobs, such as answers) has ended, and
 * every message has been shown.
 */
export async function waitUntilIdle(
  { store }: Services,
  { platform }: Pick<Place, "platform">,
): Promise<void> {
  // The checks follow the order in which a request moves on: it stores its work before it is marked as
  // handled, and work marks its message for delivery before it ends. In another order, they could miss
  // something that moves between two checks.
  const isIdle = async (): Promise<boolean> =>
    (await store.requests.countOpen(platform)) === 0 &&
    (await store.work.countOpen([platform])) === 0 &&
    (await store.outbox.listUndelivered(platform)).length === 0;
  await waitUntil(() => isIdle().catch(() => false), Number.POSITIVE_INFINITY);
}
