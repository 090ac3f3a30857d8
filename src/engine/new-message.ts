import type { Conversation } from "../domain/conversation.js";
import { deriveId, type MessageId } from "../domain/ids.js";
import type { InboundRequest } from "../domain/inbound.js";
import type { BotMessage, Message, UserMessage, WorkMessage } from "../domain/message.js";
import type { BaseMessage, ClaimableMessage } from "../domain/message-state.js";
import { type Place, scopeOf } from "../domain/place.js";
import { jobDeadline } from "./wake.js";

export type ConversationRef = Pick<Conversation, "_id" | "place">;
type Preset = Exclude<keyof ClaimableMessage, "_id" | "author" | "position">;
/** What the maker of a message must give, and what it may. */
type Fields<M extends Message> = Omit<M, Preset> & Partial<M>;

/** The same whether the message arrives as an event or is read from a thread's history. */
export const idOfChatMessage = (place: Place, messageId: string): MessageId =>
  deriveId("message", place.workspaceId, place.channelId, messageId);

/** The same for every delivery of one event. */
export const idOfRequest = ({ place, key }: InboundRequest): string =>
  deriveId("request", place.workspaceId, key);

const unsent = (): object => ({ revision: "", parts: [], posts: 0 });

function common({ _id, place }: ConversationRef): Omit<BaseMessage, "_id" | "author" | "position"> {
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
  home: ConversationRef,
  fields: Omit<Fields<UserMessage>, "kind">,
): UserMessage {
  return { ...common(home), ...fields, kind: "user" };
}

/** One of Quorum's own that needs no work. */
export function newBotMessage<M extends Exclude<BotMessage, WorkMessage>>(
  home: ConversationRef,
  fields: Fields<M>,
): M {
  return { ...common(home), ...unsent(), ...fields } as M;
}

export function newWork<M extends WorkMessage>(home: ConversationRef, fields: Fields<M>): M {
  const unclaimed = { stage: "model", attempt: 0, round: 0, tries: 0, dueAt: jobDeadline() };
  return { ...common(home), ...unsent(), ...unclaimed, rank: 1, status: "pending", ...fields } as M;
}
