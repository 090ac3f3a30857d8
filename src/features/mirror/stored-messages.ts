import type { Store } from "../../db/store.js";
import type { Visible, VisibleMessage } from "../../domain/blind.js";
import type { MessageId } from "../../domain/ids.js";
import type { Answer, Message, UserMessage } from "../../domain/message.js";
import { isRecallable } from "../../domain/message-guards.js";
import { idOfMemory, idOfMirrored, type Mirror, type MirroredMessage } from "../../domain/mirror.js";
import type { Place } from "../../domain/place.js";
import { yieldingToEventLoop } from "../../support/async.js";
import { saveInMirror } from "./chat-messages.js";
import { indexFieldsOf } from "./index-terms.js";
import { dropDerivedData, removeMirrored } from "./remove.js";

// A memory also holds what only Quorum's conversations have: answers, questions that were typed as a command
// or spoken, and all of a direct chat. It keeps their search terms, and reads their text from the
// conversation, so that masking, merging and deletion work as they do there.

const PAGE_SIZE = 500;

/** A prompt with `copies` only repeats other messages, for a merge in a new thread. */
function belongsInMemory(message: VisibleMessage): message is Visible<UserMessage | Answer> {
  if (!isRecallable(message) || !message.text || message.place.privateThread) return false;
  return (
    message.kind === "answer" ||
    (!message.copies && (message.place.direct || !message.chatId || message.spoken === true))
  );
}

async function rememberStored(
  store: Store,
  memory: Mirror,
  messages: VisibleMessage[],
  checkedAt?: Date,
): Promise<void> {
  const mirrored: MirroredMessage[] = [];
  for await (const message of yieldingToEventLoop(messages.filter(belongsInMemory))) {
    const { _id: messageId, conversationId, place, createdAt: sentAt, text } = message;
    if (sentAt < memory.since) continue;
    const author = message.kind === "user" ? message.author : undefined;
    const editedAt = message.kind === "user" ? message.editedAt : message.restartedAt;
    mirrored.push({
      _id: idOfMirrored(memory._id, messageId),
      mirrorId: memory._id,
      messageId,
      conversationId,
      threadId: place.threadId,
      author,
      sentAt,
      editedAt,
      text: "",
      ...indexFieldsOf({ text, author, sentAt }),
      checkedAt: checkedAt ?? editedAt ?? sentAt,
    });
  }
  await saveInMirror(store, memory, mirrored);
}

/**
 * Adds an answer that has ended, and its question, to the memory of their channel or direct chat, if that is
 * on.
 */
export async function rememberTurn(
  store: Store,
  answer: Pick<Message, "place" | "conversationId" | "position">,
): Promise<void> {
  const memory = await store.mirrors.get(idOfMemory(answer.place));
  if (memory) await rememberStored(store, memory, await store.messages.listTurn(answer));
}

/** Brings a memory up to date with a stored message that has been edited. */
export async function rememberEdit(store: Store, place: Place, id: MessageId): Promise<void> {
  const referring = (await store.mirroredMessages.listOfMessage(id)).filter(
    ({ conversationId }) => conversationId,
  );
  const memory = referring.length > 0 && (await store.mirrors.get(idOfMemory(place)));
  if (!memory) return;
  const edited = (await store.messages.getMessagesByIds(place.workspaceId, [id])).filter(belongsInMemory);
  if (edited.length === 0) return removeMirrored(store, referring);
  await rememberStored(store, memory, edited, new Date());
  await dropDerivedData(store, referring);
}

/** Adds what a channel's conversations held before its memory was turned on. Safe to repeat. */
export async function rememberConversations(store: Store, memory: Mirror): Promise<void> {
  for (const conversation of await store.conversations.listAt(memory.place)) {
    if (conversation.activeAt < memory.since) continue;
    let cursor = { position: Number.MAX_SAFE_INTEGER, rank: 0 };
    for (;;) {
      const page = await store.messages.listBefore(conversation._id, cursor, PAGE_SIZE);
      await rememberStored(store, memory, page);
      const oldest = page[PAGE_SIZE - 1];
      if (!oldest) break;
      cursor = oldest;
    }
  }
}
