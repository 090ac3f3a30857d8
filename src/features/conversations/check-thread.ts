import type { VisibleMessage } from "../../domain/blind.js";
import { contentToText } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import type { PastMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import { type Place, threadKeyOf } from "../../domain/place.js";
import type { CheckContext } from "../../engine/request-context.js";
import type { BackgroundRead } from "../../platforms/platform.js";
import { isPlatformFailure } from "../../platforms/platform-error.js";
import { fetchPastMessages } from "../attachments/restricted-channels.js";
import { applyEdit } from "./edits.js";
import { fetchHistoryAndPruneDeleted } from "./prune-deleted.js";

// After a gap in events, a conversation is "checked": edits and deletions that Quorum missed are applied. The
// history reader does that in the background, with `checkThread`. A person's request "rereads" its thread
// (`reread.ts`), which is a check that also stores the missed posts.

/** A direct chat's history spans all of its conversations and never ends, so only its latest part is checked. */
const MAX_DIRECT_MESSAGES = 900;
/** On Slack, a direct chat can have threads. Each takes one of the limited reads. */
const MAX_DIRECT_THREADS = 10;
/** How far back the message that brought a trial's file is looked for. */
const MAX_MESSAGES_AFTER_FILE = 900;
/** A paging cursor that sorts after every stored message. */
const AFTER_LAST_MESSAGE = { position: Number.MAX_SAFE_INTEGER, rank: 0 };

const isFromChat = (message: VisibleMessage | null): boolean =>
  message?.kind === "user" && message.chatId !== undefined;

/**
 * Applies a conversation's missed edits and deletions in the background. Missed posts are left to the next
 * request there, since storing them means reading their files.
 */
export async function checkThread(
  ctx: CheckContext,
  conversation: Conversation,
  background: BackgroundRead,
): Promise<void> {
  const checkedAt = new Date();
  // The conversation of a trial or a digest has no thread, and a key of its own. It needs a check only if it
  // opens with a file of questions that came from a chat message.
  if (conversation.threadKey === threadKeyOf(conversation.place))
    await applyMissedChanges(ctx, conversation, LIMITS.compactionMessages, background);
  else if (isFromChat(await ctx.services.store.messages.getFirst(conversation._id)))
    await applyMissedChanges(ctx, conversation, MAX_MESSAGES_AFTER_FILE, background);
  await ctx.services.store.conversations.update(conversation._id, { checkedAt, unreadable: false });
}

/**
 * Reads a conversation's latest `limit` messages, and applies the edits and deletions for which Quorum got no
 * event. Returns the messages. If the whole thread has been deleted, erases the conversation and rejects.
 */
export async function applyMissedChanges(
  ctx: CheckContext,
  { _id, place }: Conversation,
  limit: number,
  background?: BackgroundRead,
): Promise<PastMessage[]> {
  const count = place.direct ? Math.min(limit, MAX_DIRECT_MESSAGES) : limit;
  const stored = await ctx.services.store.messages.listBefore(_id, AFTER_LAST_MESSAGE, count);
  const applyChangesAt = async (at: Place): Promise<PastMessage[]> => {
    const readAt = new Date();
    const past = await fetchHistoryAndPruneDeleted(ctx, at, stored, count, () =>
      fetchPastMessages(ctx, at, count, undefined, background),
    );
    // `own` marks the bot's posts.
    for (const message of past.filter(({ edited, own }) => edited && !own))
      await applyIfChanged(ctx, at, message, readAt);
    return past;
  };
  const directThreadIds = new Set(
    place.direct ? stored.flatMap((message) => message.place.threadId ?? []) : [],
  );
  for (const threadId of [...directThreadIds].slice(0, MAX_DIRECT_THREADS))
    await applyChangesAt({ ...place, threadId }).catch((error) => {
      // The direct chat's conversation goes on without a deleted thread.
      if (!isPlatformFailure(error, "gone")) throw error;
    });
  return applyChangesAt(place);
}

/** Applies an edit that a read, which began at `readAt`, has found. */
export async function applyIfChanged(
  ctx: CheckContext,
  place: Place,
  message: PastMessage,
  readAt: Date,
): Promise<void> {
  // For a message addressed to the bot, the stored text is only the prompt in it.
  const current = { ...message, text: message.addressed ? ctx.extractPrompt(message.text) : message.text };
  const before = await ctx.services.store.messages.getMessage(
    place.workspaceId,
    idOfChatMessage(place, message.messageId),
    "user",
  );
  // An edit that Quorum has heard of since the read began may be newer than the text that was read.
  if (!before || (before.editedAt && before.editedAt >= readAt)) return;
  if (before.text !== contentToText(current)) await applyEdit(ctx, place, message.messageId, current);
}
