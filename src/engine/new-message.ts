import type { Conversation } from "../domain/conversation.js";
import type { MessageId } from "../domain/ids.js";
import { deriveId } from "../domain/ids.js";
import type {
  ClaimState,
  Common,
  DeliveryState,
  MessageKind,
  OfKind,
  UserMessage,
  WorkMessage,
} from "../domain/message.js";
import type { Place } from "../domain/place.js";
import { scopeOf } from "../domain/place.js";
import { jobDeadline } from "./wake.js";

type Home = Pick<Conversation, "_id" | "place">;
type Preset = Exclude<keyof Common, "_id" | "author" | "position"> | keyof DeliveryState | keyof ClaimState;
/** What the maker of a message must give, and what it may. */
type Fields<Kind extends MessageKind> = { kind: Kind } & Omit<OfKind<Kind>, Preset> & Partial<OfKind<Kind>>;

/** The same whether the message arrives as an event or is read from a thread's history. */
export const idOfChatMessage = (place: Place, messageId: string): MessageId =>
  deriveId("message", place.workspaceId, place.channelId, messageId);

const unsent = (): DeliveryState => ({ revision: "", parts: [], posts: 0 });

function common({ _id, place }: Home): Omit<Common, "_id" | "author" | "position"> {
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

export function newUserMessage(home: Home, fields: Omit<Fields<"user">, "kind">): UserMessage {
  return { ...common(home), ...fields, kind: "user" };
}

/** One of Quorum's own that needs no work. */
export function newNotice<Kind extends "recap" | "ballot">(home: Home, fields: Fields<Kind>): OfKind<Kind> {
  return { ...common(home), ...unsent(), ...fields } as OfKind<Kind>;
}

export function newWork<Kind extends WorkMessage["kind"]>(home: Home, fields: Fields<Kind>): OfKind<Kind> {
  const unclaimed: ClaimState = { stage: "model", attempt: 0, round: 0, tries: 0, dueAt: jobDeadline() };
  return {
    ...common(home),
    ...unsent(),
    ...unclaimed,
    rank: 1,
    status: "pending",
    ...fields,
  } as OfKind<Kind>;
}
