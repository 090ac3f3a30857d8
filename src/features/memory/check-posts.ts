import type { PostCheck } from "../../db/pending-reads.js";
import type { VisibleMessage } from "../../domain/blind.js";
import type { ChannelMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import { channelOf, type Place } from "../../domain/place.js";
import type { CheckContext } from "../../engine/request-context.js";
import type { BackgroundRead } from "../../platforms/platform.js";
import { isPlatformFailure, PlaceGoneError } from "../../platforms/platform-error.js";
import { daysAgo } from "../../support/time.js";
import { withoutRestrictedEmbeds } from "../attachments/restricted-channels.js";
import { applyIfChanged } from "../conversations/check-thread.js";
import { chatIdsOf } from "../conversations/prune-deleted.js";
import { periodOf } from "../mirror/new-scan.js";
import { removeMirrored } from "../mirror/remove.js";

interface Post {
  id: string;
  sentAt: Date;
}

/**
 * Checks remembered messages that refer to stored ones, such as answers, by looking for their posts in the
 * chat. The check of a whole conversation cannot stand in for this, since it leaves old messages out. All of
 * the messages stand in `place`.
 */
export async function checkPosts(
  ctx: CheckContext,
  place: Place,
  { mirroredIds }: PostCheck,
  background: BackgroundRead,
): Promise<void> {
  const { store } = ctx.services;
  const readAt = new Date();
  const mirrored = await store.mirroredMessages.getByIds(mirroredIds);
  const stored = await store.messages.getMessagesByIds(
    place.workspaceId,
    mirrored.map(({ messageId }) => messageId),
  );
  // An upload's id holds no time, so it cannot be looked for.
  const postsOf = (message: VisibleMessage): Post[] =>
    chatIdsOf(message).flatMap((id) => {
      const sentAt = ctx.platform.sentAtOf?.(id);
      return sentAt ? { id, sentAt } : [];
    });
  const posts = stored.flatMap(postsOf);
  const { found, isCertain } = await readAround(ctx, place, posts, background);
  // The post that opens a thread stands at channel level, except in a forum.
  const root = posts.filter(({ id }) => id === place.threadId && !found.has(id));
  for (const [id, message] of (await readAround(ctx, channelOf(place), root, background)).found)
    found.set(id, message);

  for (const message of stored) {
    const copy = mirrored.filter(({ messageId }) => messageId === message._id);
    const missing = postsOf(message).find(({ id }) => !found.has(id));
    const written = message.kind === "user" && message.chatId ? found.get(message.chatId) : undefined;
    if (written?.edited)
      await applyIfChanged(ctx, place, await withoutRestrictedEmbeds(ctx, place, written), readAt);
    if (!missing) continue;
    // Slack's free plan hides old messages, so a missing one that is old only leaves the memory.
    if (isCertain && missing.sentAt > daysAgo(LIMITS.listedDays)) await ctx.applyDeletion(place, missing.id);
    await removeMirrored(store, copy);
  }
  await store.mirroredMessages.markChecked(mirroredIds, readAt);
}

/**
 * Reads the period that holds the posts, and returns its messages by id. Quorum's own have no content.
 * `isCertain` is false if the platform could not find the thread, but did not say that it was deleted.
 */
async function readAround(
  { platform }: CheckContext,
  place: Place,
  posts: Post[],
  background: BackgroundRead,
): Promise<{ found: Map<string, ChannelMessage | undefined>; isCertain: boolean }> {
  const found = new Map<string, ChannelMessage | undefined>();
  let isCertain = true;
  if (posts.length === 0) return { found, isCertain };
  const period = periodOf(posts);
  let cursor: string | undefined;
  do {
    const page = await platform.readPeriod?.(place, period, cursor, background).catch((error) => {
      // A thread that is gone has no posts.
      if (!(place.threadId && isPlatformFailure(error, "gone"))) throw error;
      isCertain = error instanceof PlaceGoneError;
    });
    for (const id of page?.ownPostIds ?? []) found.set(id, undefined);
    for (const message of page?.messages ?? []) found.set(message.messageId, message);
    cursor = page?.nextCursor;
  } while (cursor);
  return { found, isCertain };
}
