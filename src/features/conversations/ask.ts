import type { Conversation } from "../../domain/conversation.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Message, UserMessage } from "../../domain/message.js";
import { isChannelLevel } from "../../domain/place.js";
import { admit } from "../../engine/admit.js";
import type { Call } from "../../engine/call.js";
import { idOfChatMessage, newUserMessage, newWork } from "../../engine/new-message.js";
import { recordAction } from "../../engine/timeline.js";
import { wake } from "../../engine/wake.js";
import { UserError } from "../../support/errors.js";
import { number } from "../../support/text.js";
import { storeFiles } from "../attachments/attachments.js";
import { chatModelFor } from "./chat-model.js";
import { conversationAt, startConversation, titleFrom } from "./conversations.js";
import { joinThread } from "./join.js";

export function checkPrompt({ request }: Call, text: string, example: string): void {
  if (!text.trim() && !(request.type === "message" && request.files.length > 0)) {
    throw new UserError(`The prompt is empty. Write your question, like this: \`${example}\``);
  }
  if (text.length > LIMITS.promptCharacters) {
    throw new UserError(
      `The prompt has ${number(text.length)} characters, and the limit is ${number(LIMITS.promptCharacters)}. Shorten it, or attach it as a file.`,
    );
  }
}

export async function conversationHere(call: Call): Promise<Conversation | null> {
  return isChannelLevel(call.place) ? null : conversationAt(call.services.store, call.place);
}

/** One model answers, with the thread as context. */
export async function ask(call: Call, text: string): Promise<void> {
  checkPrompt(call, text, "/quorum ask Why is the sky blue?");
  const [existing] = await Promise.all([conversationHere(call), call.catalog()]);
  const answer = {
    _id: deriveId<MessageId>(call.id, "answer"),
    round: 0,
    ...(await chatModelFor(call, existing)),
  };
  await admit(call, [answer], { conversationId: existing?._id, text });

  const { conversation, prompt } = await placePrompt(call, existing, text, `${call.user.name} asked`);
  const work = newWork(conversation, {
    ...answer,
    kind: "answer",
    author: call.user,
    position: call.position,
  });
  await storeTurn(call, conversation, prompt, [work], answer.auto ? undefined : answer.model.id);
  await recordAction(call, conversation._id, { type: "asked", from: "none", to: "pending" });
}

/**
 * Finds or opens the conversation that a prompt belongs to. The words of a slash command are posted
 * first: nobody else has seen them, and a place where the bot cannot post is refused before anything is stored.
 */
export async function placePrompt(
  call: Call,
  existing: Conversation | null,
  text: string,
  heading: string,
): Promise<{ conversation: Conversation; prompt: UserMessage }> {
  const { request, place, user, position } = call;
  const written = request.type === "message" ? request : undefined;
  const { conversation, unread } = isChannelLevel(place)
    ? { conversation: await openConversation(call, text, heading), unread: undefined }
    : await echoAndJoin(call, existing, text, heading);
  const _id = written ? idOfChatMessage(place, written.messageId) : deriveId<MessageId>(call.id, "prompt");
  const { attachments, notes = [] } = await storeFiles(call, conversation._id, _id, written?.files ?? []);
  if (unread) notes.push(unread);
  // In a direct chat, a question asked in a thread is answered there.
  const home = place.direct ? { ...conversation, place } : conversation;
  return {
    conversation: home,
    prompt: newUserMessage(home, { _id, author: user, position, text, attachments, notes }),
  };
}

async function openConversation(call: Call, text: string, heading: string): Promise<Conversation> {
  const { request, sender, user, triedSince } = call;
  const files = request.type === "message" ? request.files : [];
  const title = titleFrom(text || (files[0]?.name ?? ""));
  const thread = { beside: call.place, title, userId: user.id, triedSince };
  const place =
    request.type === "message"
      ? await sender.openThread({ ...thread, root: { messageId: request.messageId } })
      : await sender.openThreadWith(thread, { heading, body: text }, call.id);
  const _id = deriveId<ConversationId>(call.id, "conversation");
  return startConversation(call.services.store, { _id, place, title, starter: user });
}

async function echoAndJoin(
  call: Call,
  existing: Conversation | null,
  text: string,
  heading: string,
): ReturnType<typeof joinThread> {
  const echo = async (): Promise<void> => {
    if (call.request.type === "message" || call.platform.showsCommands) return;
    await call.sender.postOnce(call.place, { heading, body: text }, call.id, {
      userId: call.user.id,
      triedSince: call.triedSince,
    });
  };
  // In a thread, the history is read first, so that the echo is not taken for part of it.
  if (call.place.threadId === null) await echo();
  const joined = await joinThread(call, existing);
  if (call.place.threadId !== null) await echo();
  return joined;
}

export async function storeTurn(
  call: Call,
  conversation: Conversation,
  prompt: UserMessage,
  rest: Message[],
  lastModelId?: string,
): Promise<void> {
  const { store, jobs } = call.services;
  const allNew = await store.messages.insert([prompt, ...rest]);
  // It may have been stored as mere context: read with the history, or edited into a mention.
  if (!allNew) await store.messages.move(prompt._id, prompt.position);
  await Promise.all([
    wake(jobs, { ...prompt, stage: "model" }),
    store.conversations.recordActivity(conversation._id, [call.user.id], {
      title: conversation.title || titleFrom(prompt.text),
      ...(lastModelId && { lastModelId }),
    }),
  ]);
}
