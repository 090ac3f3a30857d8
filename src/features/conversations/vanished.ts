import type { VisibleMessage } from "../../domain/blind.js";
import type { Conversation } from "../../domain/conversation.js";
import type { PastMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import type { RequestContext } from "../../engine/request-context.js";

/** Slack's free plan hides messages after 90 days, which is no deletion. */
const SURELY_LISTED_MS = 80 * 24 * 3600_000;
/** Slack lists an upload only some time after it has taken it, and the work before that may take ten minutes. */
const SURELY_SHARED_MS = 20 * 60_000;
const END = { position: Number.MAX_SAFE_INTEGER, rank: 0 };

/** The chat messages that stand for it, and that a history would list. */
function chatIdsOf(message: VisibleMessage): string[] {
  if ("undelivered" in message && message.undelivered) return [];
  const since = ("restartedAt" in message && message.restartedAt) || message.createdAt;
  const uploadsAreListed = Date.now() - +since > SURELY_SHARED_MS;
  const posts = (message.parts ?? []).flatMap(({ id, file }) => (file && !uploadsAreListed ? [] : id));
  // A private thread has no message with its own id.
  const listed = posts.filter((id) => !(message.place.privateThread && id === message.place.threadId));
  return message.kind === "user" && message.chatId ? [message.chatId] : listed;
}

/** Reads a conversation's last `limit` messages, and deletes what is stored of those that are no longer there. */
export async function readAndPrune(
  ctx: RequestContext,
  { _id, place }: Conversation,
  limit: number,
  read: (limit: number) => Promise<PastMessage[]>,
): Promise<PastMessage[]> {
  // Before the history, so that nothing posted meanwhile looks deleted.
  const stored = (await ctx.services.store.messages.listBefore(_id, END, limit))
    .filter(
      (message) =>
        message.place.threadId === place.threadId && Date.now() - +message.createdAt < SURELY_LISTED_MS,
    )
    .flatMap(chatIdsOf);
  const missingFrom = (past: PastMessage[], ids: string[]): string[] => {
    const there = new Set(past.flatMap(({ messageId, uploadId }) => [messageId, uploadId]));
    return past.length > 0 ? ids.filter((id) => !there.has(id)) : [];
  };

  const past = await read(limit);
  let gone = missingFrom(past, stored);
  if (past.length >= limit) {
    // Those older than all that was read may merely lie before it. Only the whole history is proof of the others.
    const missing = new Set(gone);
    gone = stored
      .slice(0, stored.findLastIndex((id) => !missing.has(id)) + 1)
      .filter((id) => missing.has(id));
    const whole =
      gone.length > 0 && limit < LIMITS.compactionMessages ? await read(LIMITS.compactionMessages) : [];
    gone = whole.length < LIMITS.compactionMessages ? missingFrom(whole, gone) : [];
  }
  for (const id of gone) await ctx.applyDeletion(place, id);
  return past;
}
