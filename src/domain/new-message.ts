import type { Conversation } from "./conversation.js";
import { deriveId, type MessageId } from "./ids.js";
import type { InboundRequest } from "./inbound.js";
import type { BotMessage, Message, UserMessage } from "./message.js";
import type { BaseMessage, ClaimableMessage } from "./message-state.js";
import { type ChannelRef, scopeOf } from "./place.js";

export type ConversationRef = Pick<Conversation, "_id" | "place">;
type FieldWithDefault = Exclude<keyof ClaimableMessage, "_id" | "author" | "position">;
/** The fields to pass when creating a message. Those that have a default are optional. */
export type MessageFields<M extends Message> = Omit<M, FieldWithDefault> & Partial<M>;

/**
 * Derives the stored id of a chat message. The id is the same whether the message arrives as an event or is
 * read from history.
 */
export const idOfChatMessage = (place: ChannelRef, messageId: string): MessageId =>
  deriveId("message", place.workspaceId, place.channelId, messageId);

/** Derives a request's id, which is the same for every delivery of one event. */
export const idOfRequest = ({ place, key }: InboundRequest): string =>
  deriveId("request", place.workspaceId, key);

/** The delivery state of a message that has no posts in the chat yet. */
const undeliveredFields = (): object => ({ revision: "", parts: [], posts: 0 });

function commonFields({ _id, place }: ConversationRef): Omit<BaseMessage, "_id" | "author" | "position"> {
  return {
    workspaceId: place.workspaceId,
    scopeId: scopeOf(place),
    place,
    conversationId: _id,
    rank: 0,
    status: "complete",
    text: "",
    createdAt: new Date(),
  };
}

export function newUserMessage(
  conversation: ConversationRef,
  fields: Omit<MessageFields<UserMessage>, "kind">,
): UserMessage {
  return { ...commonFields(conversation), ...fields, kind: "user" };
}

/** Makes one of Quorum's own messages, complete unless `fields` says otherwise. */
export function newBotMessage<M extends BotMessage>(
  conversation: ConversationRef,
  fields: MessageFields<M>,
): M {
  return { ...commonFields(conversation), ...undeliveredFields(), ...fields } as M;
}
