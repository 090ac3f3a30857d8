import type { Store } from "../../db/store.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import type { UserMessage } from "../../domain/message.js";
import { filesOf } from "../../domain/message-guards.js";
import { idOfChatMessage, newUserMessage } from "../../domain/new-message.js";
import { NOBODY } from "../../domain/notice.js";
import type { Place } from "../../domain/place.js";
import { estimateTokens } from "../../domain/tokens.js";
import type { RequestContext } from "../../engine/request-context.js";
import { DAY_MS } from "../../support/time.js";
import { seededShuffle } from "../comparison/shuffle.js";
import { startConversationForWork } from "../conversations/conversations.js";
import { dropQuotes } from "../conversations/drop-quotes.js";
import type { QuestionFile } from "./question-file.js";

// A Start button can hold neither a file's questions nor instructions. An offer that has them therefore
// starts the trial's conversation early, and keeps them there. Each question is an attachment of one message
// without text. An attachment names the chat message that brought the file as its source, so it is deleted
// with that message, as a quote would be.

export const OFFER_TTL_MS = DAY_MS;

export interface StoredOffer {
  conversationId: ConversationId;
  instructions?: string;
  /** Empty if the offer had no file, or the file has been deleted. */
  fileQuestions: AttachmentRef[];
}

/** A question of a file, with the reference under which it is stored. */
export type FileQuestion = AttachmentRef & { text: string };

const conversationIdOf = ({ place }: RequestContext, offer: number): ConversationId =>
  deriveId(place.workspaceId, place.channelId, "trial offer", offer);

const holderIdOf = (conversationId: ConversationId): MessageId => deriveId(conversationId, "questions");

/**
 * Takes up to `maxCount` of a file's questions. Their order is random, because a trial may stop early and
 * files are often sorted by topic.
 */
export function drawFileQuestions(
  { id, request, place }: RequestContext,
  { name, fileId, questions }: QuestionFile,
  maxCount = questions.length,
): FileQuestion[] {
  const sourceId = request.type === "message" ? idOfChatMessage(place, request.messageId) : undefined;
  const all = questions.map((text, index) => ({
    id: deriveId(id, "question", index),
    name,
    image: false,
    tokens: estimateTokens(text),
    fileId,
    sourceId,
    text,
  }));
  return seededShuffle(all, "trial", ({ text }) => text).slice(0, maxCount);
}

/** Stores what the offer that this request makes must keep until Start. */
export async function storeOffer(
  ctx: RequestContext,
  instructions: string | undefined,
  questions: FileQuestion[],
): Promise<void> {
  const { services, place, user, position, request } = ctx;
  const { store } = services;
  const conversationId = conversationIdOf(ctx, position);
  await startConversationForWork(store, {
    _id: conversationId,
    place,
    title: "Trial",
    starter: user,
    offer: { expiresAt: new Date(position / 1000 + OFFER_TTL_MS), instructions },
  });
  if (questions.length === 0) return;
  const messageId = holderIdOf(conversationId);
  // The references are stored first, so that a deletion after a crash finds whatever text was stored.
  await store.messages.insert([
    newUserMessage(
      { _id: conversationId, place },
      {
        _id: messageId,
        author: NOBODY,
        position,
        chatId: request.type === "message" ? request.messageId : undefined,
        attachments: questions.map(({ text: _, ...ref }) => ref),
      },
    ),
  ]);
  await Promise.all(
    questions.map(({ id, text }) => store.attachments.insert({ _id: id, conversationId, messageId, text })),
  );
}

/** Loads what an offer stored. Undefined if it has expired, or has been started. */
export async function loadStoredOffer(ctx: RequestContext, offer: number): Promise<StoredOffer | undefined> {
  const { services, place } = ctx;
  const conversationId = conversationIdOf(ctx, offer);
  const conversation = await services.store.conversations.getConversation(place.workspaceId, conversationId);
  if (!conversation?.offer) return undefined;
  const fileQuestions = await listFileQuestions(services.store, place.workspaceId, conversationId);
  return { conversationId, instructions: conversation.offer.instructions, fileQuestions };
}

/** Lists the references to the questions of a trial's file, in the order in which they are asked. */
export async function listFileQuestions(
  store: Store,
  workspaceId: string,
  conversationId: ConversationId,
): Promise<AttachmentRef[]> {
  const holder = await store.messages.getMessage(workspaceId, holderIdOf(conversationId), "user");
  return holder ? filesOf(holder) : [];
}

export async function deleteFileQuestions(store: Store, conversationId: ConversationId): Promise<void> {
  await store.attachments.deleteOfConversation(conversationId);
  await store.messages.delete(holderIdOf(conversationId));
}

/**
 * Deletes the questions, and their answers, of trials' files that were sent in a thread or as its first
 * message.
 */
export async function dropFileQuestionsIn(store: Store, thread: Place & { threadId: string }): Promise<void> {
  const rootId = idOfChatMessage(thread, thread.threadId);
  const isHolder = ({ _id, conversationId }: UserMessage): boolean => _id === holderIdOf(conversationId);
  if ((await store.messages.listQuoting([rootId])).some(isHolder)) await dropQuotes(store, rootId, null);
  for (const { _id } of await store.conversations.listStandaloneIn(thread)) {
    const [first] = await listFileQuestions(store, thread.workspaceId, _id);
    if (first?.sourceId) await dropQuotes(store, first.sourceId, null);
  }
}
