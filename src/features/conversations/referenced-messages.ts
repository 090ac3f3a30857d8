import type { Visible } from "../../domain/blind.js";
import { isEmptyContent, type QuotedMessage } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ChatMessage, PastMessage } from "../../domain/inbound.js";
import type { ComparisonAnswer } from "../../domain/message.js";
import { isComparisonAnswer, isFolded } from "../../domain/message-guards.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import { isChannelLevel, threadKeyOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { PlatformError } from "../../platforms/platform-error.js";
import {
  type GatheredContent,
  type GatherOptions,
  mergeGathered,
  omittedContent,
  skipOlderFiles,
} from "../attachments/gather.js";
import { gatherEarlierMessage, gatherQuote, quoteItem } from "../attachments/quotes.js";
import { fetchPastMessages } from "../attachments/restricted-channels.js";

// A mention is a chat message that addresses the bot. "Channel level" means outside any thread. `own` marks a
// message that the bot itself posted.

/**
 * The messages that a mention refers to. `repliedAnswer` is set if it replies to one of several models'
 * compared answers.
 */
export type ReferencedMessages = GatheredContent & { repliedAnswer?: Visible<ComparisonAnswer> };

export const NO_REFERENCED_MESSAGES: ReferencedMessages = { items: [], notes: [] };

/**
 * Reads the other messages that a mention refers to: the one that it replies to or, if the mention is empty,
 * the one above it. At channel level, as many of the latest messages as the `context` setting asks for are
 * read too.
 */
export async function gatherReferencedMessages(
  ctx: RequestContext,
  message: ChatMessage,
  existing: Conversation | null,
  options: GatherOptions,
): Promise<ReferencedMessages> {
  const { place } = ctx;
  const isEmptyMention = isEmptyContent(message) && !message.replyTo;
  const contextCount = isChannelLevel(place) ? ((await ctx.settings()).getAt("channel", "context") ?? 0) : 0;
  const { above, omitted } = await fetchMessagesAbove(
    ctx,
    message,
    Math.max(contextCount, Number(isEmptyMention)),
  );
  const last = above.at(-1);
  const target =
    message.replyTo ?? (isEmptyMention && last && !last.own && !isCommand(ctx, last) ? last : undefined);
  const earlier =
    contextCount > 0
      ? await withoutForgottenThreads(
          ctx,
          above.filter((other) => other.messageId !== target?.messageId && !isCommand(ctx, other)),
        )
      : [];

  const skip = skipOlderFiles(earlier);
  const [replied, ...earlierQuotes] = await Promise.all([
    target ? gatherRepliedTo(ctx, target, existing, options) : NO_REFERENCED_MESSAGES,
    ...earlier.map((other) => gatherEarlierMessage(ctx, other, { place, skip })),
  ]);
  return { ...mergeGathered([omitted, ...earlierQuotes, replied]), repliedAnswer: replied.repliedAnswer };
}

const isCommand = (ctx: RequestContext, { addressed, text }: PastMessage): boolean =>
  addressed && ctx.isCommand(text);

/**
 * Leaves out the channel messages whose threads have been erased with `forget`. A thread's id is that of its
 * first message.
 */
async function withoutForgottenThreads(
  { services: { store }, place }: RequestContext,
  roots: PastMessage[],
): Promise<PastMessage[]> {
  const markers = await Promise.all(
    roots.map(({ messageId: threadId }) =>
      store.conversations.getLatestForgotten(threadKeyOf({ ...place, threadId })),
    ),
  );
  return roots.filter((_, index) => !markers[index]);
}

/**
 * Fetches the messages above a mention. If the platform refuses, `omitted` has a note instead. A failure that
 * may pass is thrown.
 */
async function fetchMessagesAbove(
  ctx: RequestContext,
  { messageId }: ChatMessage,
  limit: number,
): Promise<{ above: PastMessage[]; omitted: GatheredContent }> {
  try {
    return {
      above: limit > 0 ? await fetchPastMessages(ctx, ctx.place, limit, messageId) : [],
      omitted: NO_REFERENCED_MESSAGES,
    };
  } catch (error) {
    if (!(error instanceof PlatformError) || ["rate-limited", "unknown"].includes(error.failure)) throw error;
    return { above: [], omitted: omittedContent("the messages above", error.message.replace(/\.$/, "")) };
  }
}

/**
 * Reads the message that a mention replies to. One of this conversation's answers is taken from the database.
 */
async function gatherRepliedTo(
  ctx: RequestContext,
  target: QuotedMessage,
  existing: Conversation | null,
  options: GatherOptions,
): Promise<ReferencedMessages> {
  const {
    place,
    services: { store },
    position,
  } = ctx;
  const ownMessage = target.own
    ? await store.messages.getByPostId(place, target.uploadId ?? target.messageId)
    : null;
  const answer =
    ownMessage?.kind === "answer" && ownMessage.conversationId === existing?._id ? ownMessage : null;
  if (!answer) {
    const stored = await store.messages.getMessage(
      place.workspaceId,
      idOfChatMessage(place, target.messageId),
    );
    const storedHere = stored?.conversationId === existing?._id ? stored : null;
    return gatherQuote(ctx, target, { ...options, kind: "reply", place, stored: storedHere });
  }
  if (answer.picture) return { items: [{ ...answer.picture, sourceId: answer._id }], notes: [] };
  const repliedAnswer = isComparisonAnswer(answer) && answer.status === "complete" ? answer : undefined;
  const [latest] = await store.messages.listBefore(answer.conversationId, { position, rank: 0 }, 1);
  // The model sees the latest turn anyway. Any other answer is quoted from its stored text, since the chat
  // may show it split over several posts, or folded (collapsed because a merged answer replaced it).
  const isAlreadyVisible =
    latest?.position === answer.position && answer.status === "complete" && !isFolded(answer);
  const fullQuote = { ...target, text: answer.text || (answer.draft ?? ""), insets: [] };
  return {
    items: isAlreadyVisible || !fullQuote.text ? [] : [quoteItem(fullQuote, answer._id, "reply")],
    notes: [],
    repliedAnswer,
  };
}
