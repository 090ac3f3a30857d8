import { isEmptyContent } from "../../domain/content.js";
import { type Conversation, lastCheckedAt } from "../../domain/conversation.js";
import type { MessageId } from "../../domain/ids.js";
import type { PastMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import { positionAt } from "../../domain/message.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import type { RequestContext } from "../../engine/request-context.js";
import { PlatformError } from "../../platforms/platform-error.js";
import { skipOlderFiles } from "../attachments/gather.js";
import { applyMissedChanges } from "./check-thread.js";
import { toContextMessage } from "./context-messages.js";
import { isSuperseded } from "./conversations.js";

/**
 * Before an ordinary question, missed posts are looked for among this many messages. Summarizing (compaction)
 * looks through the whole thread.
 */
const RECENT_MESSAGES = 200;

/**
 * Whether chat events may have been missed since the conversation was last in sync with its thread.
 * `receivingSince` is when the current unbroken connection began, and is unset on a platform that never
 * misses events.
 */
export const mayHaveMissedEvents = (
  { platform: { receivingSince } }: RequestContext,
  { rereadAt, createdAt }: Conversation,
): boolean => receivingSince !== undefined && (rereadAt ?? createdAt) < receivingSince;

/**
 * Reads a conversation's thread again, and applies the posts, edits and deletions for which Quorum got no
 * event.
 */
export async function rereadThread(
  ctx: RequestContext,
  conversation: Conversation,
  limit = RECENT_MESSAGES,
): Promise<Conversation> {
  const { store } = ctx.services;
  const { _id, place, workspaceId, createdAt } = conversation;
  if (!ctx.platform.receivingSince) return conversation;
  const rereadAt = new Date();
  const requestMessageId = ctx.request.type === "message" && ctx.request.messageId;
  // A deletion may lie anywhere in the thread, unless a background check has found it already.
  const isChecked = !conversation.unreadable && lastCheckedAt(conversation) >= ctx.platform.receivingSince;
  const fetched = await applyMissedChanges(ctx, conversation, isChecked ? limit : LIMITS.compactionMessages);
  const all = fetched.slice(-(place.direct ? RECENT_MESSAGES : limit));
  // Only the messages before the request are caught up on, since later ones are handled on their own, even if
  // Quorum missed both them and the request. If the request is an edited message, it is not used as the
  // cutoff, because it may stand far up the thread.
  const requestIndex = all.findIndex(({ messageId, edited }) => messageId === requestMessageId && !edited);
  const past = (requestIndex < 0 ? all : all.slice(0, requestIndex)).filter(
    (message) =>
      // A position is a time of arrival, which orders the conversation.
      !message.own && message.messageId !== requestMessageId && positionAt(message.sentAt) < ctx.position,
  );
  const idOf = ({ messageId }: PastMessage): MessageId => idOfChatMessage(place, messageId);
  const stored = await store.messages.getMessagesByIds(workspaceId, past.map(idOf));
  const storedIds = new Set(stored.map((message) => message._id));

  // What was missed in a direct chat belongs to its current conversation, and to no earlier one.
  const missed = ((await isSuperseded(store, conversation)) ? [] : past).filter(
    (message) =>
      !storedIds.has(idOf(message)) && isConversationContent(ctx, message) && message.sentAt > createdAt,
  );
  const skip = skipOlderFiles(missed);
  await store.messages.insert(
    await Promise.all(
      missed.map((message) =>
        toContextMessage(
          ctx,
          conversation,
          message,
          { position: positionAt(message.sentAt), createdAt: message.sentAt },
          { skip },
        ),
      ),
    ),
  );
  if (missed.length > 0)
    await Promise.all([
      store.conversations.recordActivity(
        _id,
        missed.map(({ user }) => user),
      ),
      store.conversations.recordRewrite(_id),
    ]);
  await store.conversations.update(_id, { rereadAt, unreadable: false });
  return (await store.conversations.getConversation(workspaceId, _id)) ?? conversation;
}

/** Whether a chat message belongs in the conversation: it is neither empty nor a command. */
export const isConversationContent = (ctx: RequestContext, message: PastMessage): boolean =>
  !isEmptyContent(message) && !(message.addressed && ctx.isCommand(message.text));

/**
 * Rereads the whole thread before it is summarized. If the platform refuses, the stored messages are used and
 * `notes` says so.
 */
export async function rereadWholeThread(
  ctx: RequestContext,
  conversation: Conversation,
): Promise<{ conversation: Conversation; notes: string[] }> {
  try {
    return { conversation: await rereadThread(ctx, conversation, LIMITS.compactionMessages), notes: [] };
  } catch (error) {
    if (!(error instanceof PlatformError) || error.failure !== "refused") throw error;
    return {
      conversation,
      notes: [
        `The thread could not be read again, so anything that I did not hear is missing. ${error.message}`,
      ],
    };
  }
}
