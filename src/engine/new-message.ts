import type { Conversation } from "../domain/conversation.js";
import { deriveId, type MessageId } from "../domain/ids.js";
import type { Message } from "../domain/message.js";
import type { Place } from "../domain/place.js";
import { scopeOf } from "../domain/place.js";
import { jobDeadline } from "./wake.js";

type Home = Pick<Conversation, "_id" | "place">;
type Fields = Pick<Message, "_id" | "kind" | "author" | "position"> & Partial<Message>;

/** The same whether the message arrives as an event or is read from a thread's history. */
export const idOfChatMessage = (place: Place, messageId: string): MessageId =>
  deriveId("message", place.workspaceId, place.channelId, messageId);

export function newMessage({ _id, place }: Home, fields: Fields): Message {
  return {
    workspaceId: place.workspaceId,
    scopeId: scopeOf(place),
    place,
    conversationId: _id,
    rank: 0,
    status: "complete",
    text: "",
    createdAt: new Date(),
    attempt: 0,
    round: 0,
    tries: 0,
    revision: "",
    parts: [],
    posts: 0,
    ...fields,
  };
}

export function newWork(home: Home, fields: Fields): Message {
  return newMessage(home, { rank: 1, status: "pending", stage: "model", dueAt: jobDeadline(), ...fields });
}
