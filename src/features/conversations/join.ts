import { titleOf } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import type { PastMessage } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import { positionAt } from "../../domain/message.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import { type Place, threadKeyOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { isPlatformFailure, PlaceGoneError, PlatformError } from "../../platforms/platform-error.js";
import { skipOlderFiles } from "../attachments/gather.js";
import { fetchPastMessages } from "../attachments/restricted-channels.js";
import { toContextMessage } from "./context-messages.js";
import {
  conversationAt,
  idOfJoinedConversation,
  requireConversation,
  startOwnConversation,
} from "./conversations.js";
import { isConversationContent, mayHaveMissedEvents, rereadThread } from "./reread.js";

/**
 * Fetches a thread's messages from before this request, except commands and anything from before the thread's
 * conversation was last erased with `forget`.
 */
export async function readThread(ctx: RequestContext, place: Place): Promise<PastMessage[]> {
  if (place.direct) return [];
  const forgotten = await ctx.services.store.conversations.getLatestForgotten(threadKeyOf(place));
  const since = forgotten?.forgottenAt ?? new Date(0);
  // The margin allows for commands, and for one message over the compaction limit, so that the excess is
  // noticed.
  const past = await fetchPastMessages(ctx, place, LIMITS.compactionMessages + 100);
  const { request } = ctx;
  const requestIndex =
    request.type === "message" ? past.findIndex(({ messageId }) => messageId === request.messageId) : -1;
  // The request's context is normally the messages above it. A thread's first message has none, so if it was
  // edited to mention the bot, its context is the replies that were posted before the edit.
  const replies = past.slice(1).filter(({ sentAt }) => positionAt(sentAt) <= ctx.position);
  const isEditedRoot = requestIndex === 0 && past[0]?.messageId === place.threadId && past[0].edited;
  return (isEditedRoot ? replies : requestIndex < 0 ? past : past.slice(0, requestIndex)).filter(
    (message) => message.sentAt > since && isConversationContent(ctx, message),
  );
}

/**
 * Starts a conversation for a thread or direct chat that has none, and stores its earlier messages. `past` is
 * null if they could not be read.
 */
export async function adoptThread(
  ctx: RequestContext,
  place: Place,
  past: PastMessage[] | null,
): Promise<Conversation> {
  const { store } = ctx.services;
  const latest = await store.conversations.getLatest(threadKeyOf(place));
  const generation = (latest?.generation ?? 0) + 1;
  // Another Quorum process may have started the conversation while the thread was being read.
  const started = latest?.forgottenAt ? null : latest;
  const conversation =
    started ??
    (await startOwnConversation(ctx, {
      _id: idOfJoinedConversation(threadKeyOf(place), generation),
      place,
      generation,
      title: past?.[0] ? titleOf(past[0]) : "",
      titleSourceIds: past?.[0] ? [idOfChatMessage(place, past[0].messageId)] : [],
      historyRead: past?.length === 0,
    }));
  return past?.length ? storeHistory(ctx, conversation, past) : conversation;
}

/**
 * Returns the up-to-date conversation of the caller's thread or direct chat, starting one if needed. `known`
 * is that conversation if the caller has loaded it, null if there is none, or undefined to look it up. If the
 * history cannot be read, the conversation goes on without it, `historyNote` says why, and the next request
 * tries again.
 */
export async function joinThread(
  ctx: RequestContext,
  known?: Conversation | null,
): Promise<{ conversation: Conversation; historyNote?: string }> {
  const existing = known === undefined ? await conversationAt(ctx.services.store, ctx.place) : known;
  try {
    if (existing) return { conversation: await syncWithThread(ctx, existing) };
    return { conversation: await adoptThread(ctx, ctx.place, await readThread(ctx, ctx.place)) };
  } catch (error) {
    // The request waits out a rate limit, which has a known end. It also waits out an outage if stored messages
    // may have been deleted meanwhile, since no model may be called before that is known.
    if (!(error instanceof PlatformError) || error.failure === "rate-limited") throw error;
    if (existing?.historyRead && error.failure === "unknown") throw error;
    if (existing && error instanceof PlaceGoneError) throw error;
    return {
      conversation: existing ?? (await adoptThread(ctx, ctx.place, null)),
      historyNote: `The thread's earlier messages could not be read. ${error.message}`,
    };
  }
}

/**
 * Finds the caller's conversation and applies any edits and deletions that Quorum missed while offline.
 * Commands that send stored text to a model or into an export use this, so that they include no deleted text.
 */
export async function requireSyncedConversation(ctx: RequestContext, action: string): Promise<Conversation> {
  return (await joinThread(ctx, await requireConversation(ctx, action))).conversation;
}

/**
 * Syncs a conversation with its thread: imports history that was never read, or applies events that were
 * missed.
 */
export async function syncWithThread(ctx: RequestContext, conversation: Conversation): Promise<Conversation> {
  if (conversation.historyRead) {
    if (!mayHaveMissedEvents(ctx, conversation)) return conversation;
    return rereadThread(ctx, conversation).catch(async (error) => {
      // The platform would refuse again at every turn, so the reread is marked as done and reported only
      // once.
      if (isPlatformFailure(error, "refused", "gone"))
        await ctx.services.store.conversations.update(conversation._id, {
          rereadAt: new Date(),
          unreadable: true,
        });
      throw error;
    });
  }
  const past = await readThread(ctx, conversation.place);
  return storeHistory(
    ctx,
    conversation,
    past.filter(({ sentAt }) => sentAt < conversation.createdAt),
  );
}

/** Stores the messages that a thread held before the bot joined it, and marks its history as read. */
async function storeHistory(
  ctx: RequestContext,
  conversation: Conversation,
  past: PastMessage[],
): Promise<Conversation> {
  const { store } = ctx.services;
  const skip = skipOlderFiles(past);
  // `position` orders a conversation. For a message received as an event it is a timestamp, so these small
  // numbers sort before all of those.
  const messages = await Promise.all(
    past.map((message, index) =>
      toContextMessage(
        ctx,
        conversation,
        message,
        { position: index + 1, createdAt: message.sentAt },
        { skip },
      ),
    ),
  );
  if (messages.length > 0) await store.messages.insert(messages);
  await store.conversations.recordActivity(
    conversation._id,
    past.map(({ user }) => user),
  );
  await store.conversations.recordRewrite(conversation._id);
  await store.conversations.update(conversation._id, { historyRead: true });
  // `recordActivity` and `recordRewrite` have each incremented the stored revision.
  return { ...conversation, historyRead: true, revision: conversation.revision + 2 };
}
