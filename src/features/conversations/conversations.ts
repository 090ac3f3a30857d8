import type { Store } from "../../db/store.js";
import type { VisibleMessage } from "../../domain/blind.js";
import type { Conversation } from "../../domain/conversation.js";
import { type ConversationId, deriveId } from "../../domain/ids.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import { conversationPlaceOf, isChannelLevel, type Place, scopeOf, threadKeyOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { recordEvent } from "../../engine/timeline.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { chosenModelIdOf } from "./personal-model.js";

// A `Place` is a channel, thread or direct chat. A thread or direct chat holds one conversation after
// another, numbered by `generation`, and the highest is the current one. "Channel level" means outside any
// thread, where no conversation is kept. A forgotten conversation was erased with `forget`, and only its ids
// remain.

/**
 * Returns the current conversation of a thread or direct chat. Null if there is none, or it has been
 * forgotten. A thread in a direct chat belongs to the conversation of its first message, even if the chat has
 * moved on to another.
 */
export async function conversationAt(store: Store, place: Place): Promise<Conversation | null> {
  const root = await findDirectThreadRoot(store, place);
  const ofRoot = root && (await store.conversations.getConversation(place.workspaceId, root.conversationId));
  if (ofRoot) return ofRoot;
  const latest = await store.conversations.getLatest(threadKeyOf(place));
  return latest?.forgottenAt ? null : latest;
}

/** Returns the stored message under which a thread of a direct chat hangs. Null for any other place. */
export async function findDirectThreadRoot(store: Store, place: Place): Promise<VisibleMessage | null> {
  if (!place.direct || !place.threadId) return null;
  const [written, posted] = await Promise.all([
    store.messages.getMessage(place.workspaceId, idOfChatMessage(place, place.threadId)),
    store.messages.getByPostId(place, place.threadId),
  ]);
  return written ?? posted;
}

/**
 * Returns the conversation where the request was made or, at channel level, the one that the caller last took
 * part in.
 */
export async function findCallersConversation({
  services: { store },
  place,
  user,
}: RequestContext): Promise<Conversation | null> {
  if (!isChannelLevel(place)) return conversationAt(store, place);
  const latest = await store.messages.getLatestBy(place.workspaceId, scopeOf(place), user.id);
  return latest && store.conversations.getConversation(place.workspaceId, latest.conversationId);
}

/**
 * Like `findCallersConversation`, but throws a `UserError` that begins "Nothing to <action>" if there is
 * none.
 */
export async function requireConversation(ctx: RequestContext, action: string): Promise<Conversation> {
  const conversation = await findCallersConversation(ctx);
  if (conversation) return conversation;
  const why = isChannelLevel(ctx.place)
    ? "you have no conversation in this channel"
    : "there is no conversation here";
  throw new UserError(`Nothing to ${action}: ${why} yet. Ask me something, or start with \`/compare\`.`);
}

/** Names a conversation in a reply: its title, with a link if the caller is somewhere else. */
export function formatConversationName(
  { platform, place }: RequestContext,
  conversation: Conversation,
): string {
  const url =
    place.direct || place.threadId === conversation.place.threadId
      ? null
      : platform.linkTo(conversation.place);
  const title = conversation.title ? inlineCode(conversation.title) : "this conversation";
  return url ? `${title} ([open](${url}))` : title;
}

/** Returns the id of a conversation that begins in an existing thread, and not with a request of its own. */
export const idOfJoinedConversation = (threadKey: string, generation: number): ConversationId =>
  deriveId("conversation", threadKey, generation);

export type NewConversation = Pick<Conversation, "_id" | "place" | "title" | "starter"> &
  Partial<Conversation>;

/**
 * Stores a conversation as the current one of its thread or direct chat. If it has been started before,
 * returns the stored conversation.
 */
export async function startConversation(store: Store, fields: NewConversation): Promise<Conversation> {
  const { _id, place, starter } = fields;
  const conversation: Conversation = {
    workspaceId: place.workspaceId,
    threadKey: threadKeyOf(place),
    generation: 1,
    participantIds: [starter.id],
    listening: false,
    historyRead: true,
    pins: [],
    lastPin: 0,
    revision: 0,
    createdAt: new Date(),
    activeAt: new Date(),
    ...fields,
    place: conversationPlaceOf(place),
  };
  const [inserted] = await Promise.all([
    store.conversations.insert(conversation),
    recordEvent(store, [_id, "created"], {
      conversationId: _id,
      type: "created",
      source: place.platform,
      from: "none",
      to: "active",
      actor: starter,
    }),
  ]);
  if (inserted) return conversation;
  const stored = await store.conversations.getIncludingForgotten(_id);
  if (stored?.forgottenAt) throw new UserError("That conversation has been forgotten.");
  if (stored) return stored;
  const latest = await store.conversations.getLatest(conversation.threadKey);
  // The insert failed because another conversation has taken this generation. In a thread, that happens if a
  // reply was handled before the opening message, and the conversation that the reply started is used
  // instead. A conversation that continues another (`continuesId`) already has messages stored under its own
  // id, so it takes the next generation.
  if (latest && !latest.forgottenAt && !place.direct && !fields.continuesId) return latest;
  return startConversation(store, { ...fields, generation: (latest?.generation ?? 0) + 1 });
}

/**
 * Starts the conversation of work that should hold up no thread, such as a trial or a digest, since a
 * conversation's work runs in order. Its made-up thread key matches no thread, but starts like the channel's
 * other keys, so that it is erased along with the channel.
 */
export function startConversationForWork(store: Store, fields: NewConversation): Promise<Conversation> {
  const threadId = `${fields.title.toLowerCase()} ${fields._id}`;
  return startConversation(store, {
    ...fields,
    isStandalone: true,
    threadKey: threadKeyOf({ ...fields.place, direct: false, threadId }),
  });
}

/** Starts a conversation for the caller, with the model that they have chosen for their own conversations. */
export async function startOwnConversation(
  ctx: RequestContext,
  fields: Omit<NewConversation, "starter">,
): Promise<Conversation> {
  const modelId = await chosenModelIdOf(ctx, null);
  return startConversation(ctx.services.store, { ...fields, starter: ctx.user, modelId });
}

/** Whether a direct chat has moved on from this conversation to another. */
export const isSuperseded = async (store: Store, { _id, place }: Conversation): Promise<boolean> =>
  place.direct && (await conversationAt(store, place))?._id !== _id;

/**
 * Throws if a direct chat has moved on from this conversation. Continuing from an earlier conversation would
 * drop everything said since.
 */
export async function assertCurrentConversation(
  { services: { store } }: RequestContext,
  conversation: Conversation,
): Promise<void> {
  if (!(await isSuperseded(store, conversation))) return;
  throw new UserError(
    "That is outdated: this chat has moved on to a newer conversation. `/compact`, outside any thread, compacts the current one.",
  );
}

/**
 * Returns the conversation with the place where the answer belongs. In a direct chat that is the request's
 * place, so that a question asked in a thread is answered in that thread.
 */
export const withReplyPlace = ({ place }: RequestContext, conversation: Conversation): Conversation =>
  place.direct ? { ...conversation, place } : conversation;
