import type { Conversation } from "../../domain/conversation.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import { isFromBot } from "../../domain/inbound.js";
import type { Chat, Message, UserMessage } from "../../domain/message.js";
import { AUTO, byPrice } from "../../domain/model.js";
import { isChannelLevel } from "../../domain/place.js";
import { admit } from "../../engine/admit.js";
import type { Call } from "../../engine/call.js";
import { idOfChatMessage, newUserMessage, newWork } from "../../engine/new-message.js";
import { recordAction } from "../../engine/timeline.js";
import { wake } from "../../engine/wake.js";
import type { Card } from "../../platforms/platform.js";
import { keep } from "../attachments/keep.js";
import { requireSearch, searchToAdmit } from "../tools/offer.js";
import { chatModelFor } from "./chat-model.js";
import { followCompaction } from "./continuation.js";
import { conversationAt, seenFrom, startConversation } from "./conversations.js";
import { dropDeletedQuotes } from "./copies.js";
import { joinThread } from "./join.js";
import { openThreadFor } from "./open-thread.js";
import { continueWith } from "./pick.js";
import { type Question, readQuestion } from "./question.js";

export async function conversationHere(call: Call): Promise<Conversation | null> {
  return isChannelLevel(call.place) ? null : conversationAt(call.services.store, call.place);
}

export const promptIdOf = ({ id, request, place }: Call): MessageId =>
  request.type === "message" ? idOfChatMessage(place, request.messageId) : deriveId(id, "prompt");

/** One model answers, with the thread as context. */
export async function ask(call: Call, text: string, search = false): Promise<void> {
  if (search) await requireSearch(call);
  const [existing, catalog] = await Promise.all([conversationHere(call), call.catalog(), call.count()]);
  const choice = catalog.chatModel(existing?.modelId);
  const atLeast = choice === AUTO ? byPrice(catalog.eligible).slice(0, 1) : [choice];
  const question = await readQuestion(call, text, existing, "/quorum ask Why is the sky blue?", atLeast);
  const { continues, heard, tokens } = question;
  const repliedTo = continues && !continues.blind && catalog.usable(continues.model.id);
  const answer = {
    _id: deriveId<MessageId>(call.id, "answer"),
    round: 0,
    inputNotes: heard,
    search: search || undefined,
    ...(repliedTo
      ? { model: repliedTo, auto: null, readOnly: isFromBot(call.request) }
      : await chatModelFor(call, existing)),
  };
  const searching = searchToAdmit(call, answer._id, search);
  await admit(call, [answer, ...searching.work], {
    conversationId: existing?._id,
    tokens: tokens + searching.tokens,
  });
  await openTurn(call, existing, question, {
    answer,
    heading: `${call.user.name} asked`,
    lastModelId: answer.auto ? undefined : answer.model.id,
  });
}

interface Opening {
  answer: Pick<Chat, "_id" | "model"> & Partial<Chat>;
  /** Over the prompt, where Quorum posts that. */
  heading: string;
  /** For the timeline. */
  subject?: string;
  lastModelId?: string;
}

/** Stores a prompt and its one answer, once that has been admitted. */
export async function openTurn(
  call: Call,
  existing: Conversation | null,
  question: Question,
  { answer, heading, subject, lastModelId }: Opening,
): Promise<void> {
  const { conversation, prompt } = await placePrompt(call, existing, question, heading);
  const work = newWork<Chat>(conversation, {
    ...answer,
    kind: "answer",
    author: call.user,
    position: call.position,
  });
  await storeTurn(call, conversation, prompt, [work], lastModelId);
  await recordAction(call, conversation._id, { type: "asked", subject, from: "none", to: "pending" });
}

/**
 * Finds or opens the conversation that a prompt belongs to. The words of a slash command are posted
 * first: nobody else has seen them, and a place where the bot cannot post is refused before anything is stored.
 */
export async function placePrompt(
  call: Call,
  existing: Conversation | null,
  question: Question,
  heading: string,
): Promise<{ conversation: Conversation; prompt: UserMessage }> {
  const { text, spoken, links, title, continues } = question;
  const files = call.request.type === "command" ? (call.request.files ?? []) : [];
  const echo = { heading, body: text, notes: files.map(({ name }) => `With ${name}`) };
  const { request, place, user, position } = call;
  const written = request.type === "message" ? request : undefined;
  const { conversation, unread, echoIds } = isChannelLevel(place)
    ? await openConversation(call, title, echo)
    : await echoAndJoin(call, existing, echo);
  const _id = promptIdOf(call);
  const { attachments, notes = [] } = await keep(call.services.store, conversation._id, _id, question);
  if (continues) await continueWith(call, continues, conversation);
  if (unread) notes.push(unread);
  if (!conversation.title) await call.services.store.conversations.update(conversation._id, { title });
  const home = seenFrom(call, conversation);
  return {
    conversation: home,
    prompt: newUserMessage(home, {
      _id,
      chatId: written?.messageId,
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

interface Placed {
  conversation: Conversation;
  /** Why the thread's earlier messages are missing. */
  unread?: string;
  /** The posts that show a slash command's words. */
  echoIds?: string[];
}

async function openConversation(call: Call, title: string, echo: Card): Promise<Placed> {
  const { request, sender, user, triedSince } = call;

  const thread = { beside: call.place, title, userId: user.id, triedSince };
  const _id = deriveId<ConversationId>(call.id, "conversation");
  const { place, ids } =
    request.type === "message"
      ? {
          place: await sender.openThread({ ...thread, root: { messageId: request.messageId } }),
          ids: undefined,
        }
      : await openThreadFor(_id, call, thread, echo, call.id);
  return {
    conversation: await startConversation(call.services.store, { _id, place, title, starter: user }),
    echoIds: ids,
  };
}

async function echoAndJoin(call: Call, existing: Conversation | null, card: Card): Promise<Placed> {
  const echo = async (): Promise<string[] | undefined> => {
    if (call.request.type === "message" || call.platform.showsCommands) return undefined;
    return call.sender.postOnce(call.place, card, call.id, {
      userId: call.user.id,
      triedSince: call.triedSince,
    });
  };
  // In a thread, the history is read first, so that the echo is not taken for part of it.
  const echoIds = call.place.threadId === null ? await echo() : undefined;
  const joined = await joinThread(call, existing);
  return { ...joined, echoIds: echoIds ?? (await echo()) };
}

export async function storeTurn(
  call: Call,
  conversation: Conversation,
  prompt: UserMessage,
  rest: Message[],
  lastModelId?: string,
): Promise<void> {
  const { store, jobs } = call.services;
  await call.lease?.confirm();
  const allNew = await store.messages.insert([prompt, ...rest]);
  // It may have been stored as mere context: read with the history, or edited into a mention.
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
  const homeId = call.place.direct ? await followCompaction(call, conversation, prompt) : conversation._id;
  await Promise.all([
    wake(jobs, { ...prompt, conversationId: homeId, stage: "model" }),
    store.conversations.recordActivity(homeId, [call.user], lastModelId ? { lastModelId } : {}),
  ]);
}
