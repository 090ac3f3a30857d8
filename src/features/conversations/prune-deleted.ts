import type { VisibleMessage } from "../../domain/blind.js";
import type { PastMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import type { Place } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { PlaceGoneError } from "../../platforms/platform-error.js";

const MAX_LISTED_AGE_MS = LIMITS.listedDays * 24 * 3600_000;
/**
 * A newer upload may be missing from the history without being deleted. Slack lists an upload only some time
 * after accepting it, and the work before the upload may take ten minutes.
 */
const UPLOAD_GRACE_MS = 20 * 60_000;
/** How far this machine's clock may be ahead of the platform's. */
const CLOCK_SKEW_MS = 5 * 60_000;

/**
 * Returns the platform's ids of the posts that show a stored message and should appear in the thread's
 * history.
 */
export function chatIdsOf(message: VisibleMessage): string[] {
  if ("undelivered" in message && message.undelivered) return [];
  // A retried answer is posted anew, so its age counts from the retry.
  const since = ("restartedAt" in message && message.restartedAt) || message.createdAt;
  const uploadsAreListed = Date.now() - +since > UPLOAD_GRACE_MS;
  const posts = (message.parts ?? []).flatMap(({ id, file }) => (file && !uploadsAreListed ? [] : id));
  // A thread's first post is recorded under the thread's id, but a private thread has no message with that id.
  const listed = posts.filter((id) => !(message.place.privateThread && id === message.place.threadId));
  return message.kind === "user" && message.chatId ? [message.chatId] : listed;
}

/**
 * Fetches a place's latest `limit` messages with `read`, and deletes those of the `messages` that stood there and
 * are no longer in the chat. `messages` must have been loaded before this call, so that nothing posted meanwhile
 * looks deleted. Returns the fetched messages. If the thread itself has been deleted, erases what is stored of
 * it, and rejects.
 */
export async function fetchHistoryAndPruneDeleted(
  ctx: Pick<RequestContext, "platform" | "applyDeletion">,
  place: Place,
  messages: VisibleMessage[],
  limit: number,
  read: () => Promise<PastMessage[]>,
): Promise<PastMessage[]> {
  const stored = messages
    .filter(
      (message) =>
        message.place.threadId === place.threadId && Date.now() - +message.createdAt < MAX_LISTED_AGE_MS,
    )
    // Only an upload's id lacks a time, and an upload is never older than its stored message.
    .flatMap((message) =>
      chatIdsOf(message).map((id) => ({
        id,
        sentAt: ctx.platform.sentAtOf?.(id) ?? new Date(+message.createdAt - CLOCK_SKEW_MS),
      })),
    );

  const past = await read().catch(async (error) => {
    if (!(error instanceof PlaceGoneError)) throw error;
    // A thread of a direct chat holds only some of its conversation's messages.
    if (place.direct && place.threadId) for (const { id } of stored) await ctx.applyDeletion(place, id);
    else await ctx.applyDeletion(place);
    throw error;
  });
  const [oldest] = past;
  // An empty history is not taken as proof that anything was deleted.
  if (!oldest) return past;
  // Slack gives no message id for a file that Quorum uploads, so such a post is stored under its `uploadId`.
  const listedIds = new Set(past.flatMap(({ messageId, uploadId }) => [messageId, uploadId]));
  // If the history was cut at the limit, an older message may just lie beyond it.
  const isCovered = (sentAt: Date): boolean => past.length < limit || sentAt > oldest.sentAt;
  for (const { id, sentAt } of stored)
    if (!listedIds.has(id) && isCovered(sentAt)) await ctx.applyDeletion(place, id);
  return past;
}
