import type { Conversation } from "../../domain/conversation.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import { isFromBot } from "../../domain/inbound.js";
import type { ChatAnswer, Message, UserMessage } from "../../domain/message.js";
import { AUTO, sortByPrice } from "../../domain/model.js";
import { idOfChatMessage, newUserMessage } from "../../domain/new-message.js";
import { isChannelLevel } from "../../domain/place.js";
import { admit } from "../../engine/admit.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { recordAction } from "../../engine/timeline.js";
import { wakeWorker } from "../../engine/wake.js";
import type { Card } from "../../platforms/platform.js";
import { storeGathered } from "../attachments/store.js";
import { requireSearch, searchCostForAdmission } from "../tools/availability.js";
import { chooseChatModel, resolveModelChoice } from "./chat-model.js";
import { moveTurnIfCompacted } from "./continuation.js";
import { conversationAt, startOwnConversation, withReplyPlace } from "./conversations.js";
import { dropDeletedQuotes } from "./drop-quotes.js";
import { joinThread } from "./join.js";
import { openThreadFor } from "./open-thread.js";
import { pickAnswer } from "./pick.js";
import { type Question, readQuestion } from "./question.js";
import type { TitleFields } from "./titles.js";

// A turn is a prompt plus the messages that respond to it, which share a `position` in their conversation.
// "Channel level" means in a channel but outside any thread, where no conversation is kept. A request may be
// run again (replayed) after a crash, so ids are derived from the request's id.

/**
 * Returns the conversation of the thread or direct chat that the request came from. Null at channel level.
 */
export async function conversationOfRequest(ctx: RequestContext): Promise<Conversation | null> {
  return isChannelLevel(ctx.place) ? null : conversationAt(ctx.services.store, ctx.place);
}

/** Returns the id under which the request's prompt is stored. It is the same when the request is replayed. */
export const promptIdOf = ({ id, request, place }: RequestContext): MessageId =>
  request.type === "message" ? idOfChatMessage(place, request.messageId) : deriveId(id, "prompt");

/**
 * Stores a question and a pending answer from one model, which a worker generates with the thread as context.
 * `modelName` names a model for this question alone.
 */
export async function askQuestion(
  ctx: RequestContext,
  text: string,
  { search = false, modelName }: { search?: boolean; modelName?: string } = {},
): Promise<void> {
  if (search) await requireSearch(ctx);
  const [existing, catalog] = await Promise.all([
    conversationOfRequest(ctx),
    ctx.catalog(),
    ctx.countTowardRateLimit(),
  ]);
  const choice = await resolveModelChoice(ctx, existing, modelName);
  // With `AUTO`, a router picks the model later. The cheapest model gives a lower bound for the budget check.
  const cheapestModels = choice === AUTO ? sortByPrice(catalog.eligible).slice(0, 1) : [choice];
  const question = await readQuestion(
    ctx,
    text,
    existing,
    "/quorum ask Why is the sky blue?",
    cheapestModels,
  );
  const { repliedAnswer, transcriptNotes, tokens } = question;
  // A reply to one of several compared answers goes to that answer's model, if it is known and usable.
  const repliedModel = !modelName && repliedAnswer?.model && catalog.getUsable(repliedAnswer.model.id);
  const answer = {
    _id: deriveId<MessageId>(ctx.id, "answer"),
    round: 0,
    inputNotes: transcriptNotes,
    search: search || undefined,
    ...(repliedModel
      ? { model: repliedModel, auto: null, readOnly: isFromBot(ctx.request) }
      : await chooseChatModel(ctx, existing, modelName)),
  };
  const searchCost = searchCostForAdmission(ctx, answer._id, search);
  // Applies the rate limit and reserves the estimated cost. Throws if either is refused.
  await admit(ctx, [answer, ...searchCost.work], {
    conversationId: existing?._id,
    tokens: tokens + searchCost.tokens,
  });
  await storeSingleAnswerTurn(ctx, existing, question, {
    answer,
    heading: `${ctx.user.name} asked`,
    lastModelId: answer.auto || modelName ? undefined : answer.model.id,
  });
}

interface TurnOptions {
  answer: Pick<ChatAnswer, "_id" | "model"> & Partial<ChatAnswer>;
  /** The heading above the prompt, if Quorum has to post the prompt itself. */
  heading: string;
  /** Names the turn in the conversation's event log. */
  subject?: string;
  lastModelId?: string;
}

/**
 * Stores a prompt and its single pending answer. The caller must already have reserved the answer's cost with
 * `admit`.
 */
export async function storeSingleAnswerTurn(
  ctx: RequestContext,
  existing: Conversation | null,
  question: Question,
  { answer, heading, subject, lastModelId }: TurnOptions,
): Promise<void> {
  const { conversation, prompt } = await preparePrompt(ctx, existing, question, heading);
  const work = newWork<ChatAnswer>(conversation, {
    ...answer,
    kind: "answer",
    author: ctx.user,
    position: ctx.position,
  });
  await storeTurn(ctx, conversation, prompt, [work], lastModelId);
  await recordAction(ctx, conversation._id, { type: "asked", subject, from: "none", to: "pending" });
}

/**
 * Finds or opens the conversation that a prompt belongs to, stores the prompt's attachments, and returns the
 * prompt for the caller to store. The text of a slash command is posted first (the "echo"), because nobody
 * else has seen it, and so that a place where the bot cannot post is refused before anything is stored.
 */
export async function preparePrompt(
  ctx: RequestContext,
  existing: Conversation | null,
  question: Question,
  heading: string,
): Promise<{ conversation: Conversation; prompt: UserMessage }> {
  const { text, spoken, links, title, titleQuoteId, repliedAnswer } = question;
  const _id = promptIdOf(ctx);
  const titleFields = { title, titleSourceIds: titleQuoteId ? [_id, titleQuoteId] : [_id] };
  const files = ctx.request.type === "command" ? (ctx.request.files ?? []) : [];
  const echo = { heading, body: text, notes: files.map(({ name }) => `With ${name}`) };
  const { request, place, user, position } = ctx;
  const chatMessage = request.type === "message" ? request : undefined;
  const { conversation, historyNote, echoIds } = isChannelLevel(place)
    ? await openNewThread(ctx, titleFields, echo)
    : await echoAndJoin(ctx, existing, echo);
  const { attachments, notes = [] } = await storeGathered(
    ctx.services.store,
    conversation._id,
    _id,
    question,
  );
  if (repliedAnswer) await pickAnswer(ctx, repliedAnswer, conversation);
  if (historyNote) notes.push(historyNote);
  if (!conversation.title) await ctx.services.store.conversations.update(conversation._id, titleFields);
  const destination = withReplyPlace(ctx, conversation);
  return {
    conversation: destination,
    prompt: newUserMessage(destination, {
      _id,
      chatId: chatMessage?.messageId,
      author: user,
      position,
      text,
      spoken,
      links,
      attachments,
      notes,
      parts: echoIds?.map((id) => ({ id, file: false })),
    }),
  };
}

interface PromptLocation {
  conversation: Conversation;
  /** A note that says why the thread's earlier messages could not be read. */
  historyNote?: string;
  /** The platform's ids of the posts that show a slash command's text. */
  echoIds?: string[];
}

/** Opens a thread for a request made at channel level, and starts its conversation. */
async function openNewThread(
  ctx: RequestContext,
  titleFields: TitleFields,
  echo: Card,
): Promise<PromptLocation> {
  const { request, sender, user, triedSince } = ctx;

  const thread = { beside: ctx.place, title: titleFields.title, userId: user.id, triedSince };
  const _id = deriveId<ConversationId>(ctx.id, "conversation");
  const { place, ids } =
    request.type === "message"
      ? {
          place: await sender.openThread({ ...thread, root: { messageId: request.messageId } }),
          ids: undefined,
        }
      : await openThreadFor(_id, ctx, thread, echo, ctx.id);
  return {
    conversation: await startOwnConversation(ctx, { _id, place, ...titleFields }),
    echoIds: ids,
  };
}

/**
 * Joins the conversation of a thread or direct chat, and posts a slash command's text if the platform hides
 * it.
 */
async function echoAndJoin(
  ctx: RequestContext,
  existing: Conversation | null,
  card: Card,
): Promise<PromptLocation> {
  const echo = async (): Promise<string[] | undefined> => {
    if (ctx.request.type === "message" || ctx.platform.showsCommands) return undefined;
    return ctx.sender.postOnce(ctx.place, card, ctx.id, {
      userId: ctx.user.id,
      triedSince: ctx.triedSince,
    });
  };
  // In a thread, the history is read before the echo is posted, so that the echo is not mistaken for history.
  const echoIds = ctx.place.threadId === null ? await echo() : undefined;
  const joined = await joinThread(ctx, existing);
  return { ...joined, echoIds: echoIds ?? (await echo()) };
}

/** Stores a prompt with the messages that respond to it, and wakes a worker. */
export async function storeTurn(
  ctx: RequestContext,
  conversation: Conversation,
  prompt: UserMessage,
  responses: Message[],
  lastModelId?: string,
): Promise<void> {
  const { store, jobs } = ctx.services;
  // Throws if this process has lost its claim on the request, since another process may have taken over.
  await ctx.lease?.confirm();
  const allNew = await store.messages.insert([prompt, ...responses]);
  // The prompt may already be stored as an ordinary message of the thread: it was imported with the thread's
  // history, or it was posted earlier and has now been edited to mention the bot. The stored message is then
  // updated to become this turn's prompt.
  if (!allNew) {
    const { position, text, spoken, links, attachments = [], notes, comparisonGroupId } = prompt;
    await store.messages.rewrite(prompt._id, {
      position,
      text,
      spoken,
      links,
      attachments,
      notes,
      comparisonGroupId,
    });
    await store.conversations.recordRewrite(conversation._id);
  }
  await dropDeletedQuotes(store, prompt);
  const conversationId = ctx.place.direct
    ? await moveTurnIfCompacted(ctx, conversation, prompt)
    : conversation._id;
  await Promise.all([
    wakeWorker(jobs, { ...prompt, conversationId, stage: "model" }),
    store.conversations.recordActivity(conversationId, [ctx.user], lastModelId ? { lastModelId } : {}),
  ]);
}
