import type { ConversationId, MessageId } from "../../domain/ids.js";
import type { Message } from "../../domain/message.js";
import type { Call } from "../../engine/call.js";
import { failedAs } from "../../platforms/platform.js";
import { UserError } from "../../support/errors.js";
import { conversationAt } from "../conversations/conversations.js";
import { mayHaveMissed, reread } from "../conversations/reread.js";

/**
 * A trial reads old threads that nobody has opened since Quorum was away, so it first learns what was deleted there.
 * Returns the answers whose threads can still be read.
 */
export async function caughtUp(
  call: Call,
  answers: Pick<Message, "_id" | "conversationId">[],
): Promise<MessageId[]> {
  const readable = new Set<ConversationId>();
  for (const id of new Set(answers.map(({ conversationId }) => conversationId)))
    if (await catchUpWith(call, id)) readable.add(id);
  if (readable.size === 0) throw new UserError("The threads of those questions can no longer be read.");
  return answers.flatMap(({ _id, conversationId }) => (readable.has(conversationId) ? _id : []));
}

async function catchUpWith(call: Call, id: ConversationId): Promise<boolean> {
  const { store } = call.services;
  const conversation = await store.conversations.getConversation(call.place.workspaceId, id);
  if (!conversation) return false;
  // A direct chat's recent messages are those of its current conversation.
  const isCurrent = (await conversationAt(store, conversation.place))?._id === id;
  if (!isCurrent || !mayHaveMissed(call, conversation)) return true;
  return reread(call, conversation).then(
    () => true,
    (error) => (failedAs(error, "refused", "gone") ? false : Promise.reject(error)),
  );
}
