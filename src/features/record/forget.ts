import type { ErasureOptions } from "../../db/conversations.js";
import type { Store } from "../../db/store.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ConversationId } from "../../domain/ids.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import { scopeOf } from "../../domain/place.js";
import type { PermissionRule } from "../../engine/permission.js";
import type { RequestContext } from "../../engine/request-context.js";
import { waitUntil } from "../../support/async.js";
import { pluralize } from "../../support/text.js";
import { dropQuotes } from "../conversations/drop-quotes.js";
import { descendantsOf } from "../conversations/lineage.js";
import { deleteMirror, removeConversationFromMirrors } from "../mirror/remove.js";
import { dropFileQuestionsIn } from "../trial/stored-offer.js";
import { stopMatchingWork } from "../work/stop.js";

/**
 * How long to wait for stopped answers to show as stopped in the chat. Their posts cannot be edited once
 * their rows are gone.
 */
const STOP_WAIT_MS = 8000;
/**
 * The delay before a forgotten conversation is purged again. By then, any write that was in flight during the
 * first purge has landed.
 */
const SECOND_PURGE_DELAY_MS = 60_000;

export const FORGET_PERMISSION: PermissionRule<Pick<Conversation, "starter">> = {
  who: "Whoever started the conversation, or an admin",
  allows: (ctx, { starter }) => ctx.user.id === starter.id || ctx.isAdmin(),
  refusal: "Only the person who started this conversation, or an admin, can make me forget it.",
};

/**
 * Finds the conversations that share text with this one. A conversation that continues another, as after
 * `/compact`, starts with text from it, so these are its ancestors, and the descendants of it or of them.
 * `others` are those to forget along with it. `kept` are ancestors that the requester may not forget, because
 * someone else started them.
 */
export async function findRelatedConversations(
  ctx: RequestContext,
  conversation: Conversation,
): Promise<{ others: Conversation[]; kept: Conversation[] }> {
  const { store } = ctx.services;
  const forgettable: Conversation[] = [];
  const kept: Conversation[] = [];
  for (const earlier of await store.conversations.listAncestors(conversation))
    ((await FORGET_PERMISSION.allows(ctx, earlier)) ? forgettable : kept).push(earlier);
  const [oldest = conversation] = forgettable;
  const lineage = [oldest, ...(await descendantsOf(store, [oldest._id]))];
  const others = lineage.filter(({ _id }) => _id !== conversation._id);
  return { others, kept: kept.filter(({ _id }) => !lineage.some((other) => other._id === _id)) };
}

/**
 * Lists the conversations to erase. The given conversation comes last, so that a replay after a crash can
 * still find the others through it.
 */
async function listConversationsToForget(
  ctx: RequestContext,
  conversation: Conversation,
  extent: string,
): Promise<Conversation[]> {
  const others =
    extent === "line"
      ? (await findRelatedConversations(ctx, conversation)).others
      : extent === "all"
        ? await ctx.services.store.conversations.listAt(conversation.place)
        : [];
  return [...others.filter(({ _id }) => _id !== conversation._id), conversation];
}

/**
 * Stops whatever is being generated in a conversation, erases the conversation and returns the confirmation.
 * `extent` is `line` to include its lineage (the related conversations), `all` for a whole direct chat, or
 * empty for this conversation alone.
 */
export async function forgetConversation(
  ctx: RequestContext,
  conversation: Conversation,
  extent: string,
): Promise<string> {
  const { store } = ctx.services;
  const ids = (await listConversationsToForget(ctx, conversation, extent)).map(({ _id }) => _id);
  for (const id of ids) {
    await stopMatchingWork(ctx, id, () => true);
    // Calls that embed the conversation's text continue after an answer has ended, so stopping misses them.
    // Recording a removal (`true`) makes every further call built from that text be refused.
    await store.conversations.recordRewrite(id, true);
  }
  await waitUntil(
    async () => !(await Promise.all(ids.map((id) => store.work.isBusy(id)))).includes(true),
    STOP_WAIT_MS,
  );
  // The list is loaded again, because a compaction or merge that could no longer be stopped has opened its
  // new conversation by now.
  const all = await listConversationsToForget(ctx, conversation, extent);
  for (const { _id, place } of all) {
    // With `/quorum admin context` on, other threads may hold this thread's root message as one of the
    // channel's "earlier" messages.
    if (place.threadId) await dropQuotes(store, idOfChatMessage(place, place.threadId), null, "earlier");
    if (place.threadId) await dropFileQuestionsIn(store, { ...place, threadId: place.threadId });
    await eraseConversation(store, _id);
  }
  return `Forgotten${all.length > 1 ? `: ${pluralize(all.length, "conversation")}` : ""}. What was said there until now will not be read again.`;
}

/**
 * Erases a conversation. Its row is first reduced to a marker, in one write. The marker keeps the thread's
 * old messages from being read again, and makes the clean-up job purge once more, in case this process dies
 * halfway.
 */
export async function eraseConversation(
  store: Store,
  id: ConversationId,
  options: ErasureOptions = {},
): Promise<void> {
  if (await store.conversations.markForgotten(id, new Date(Date.now() + SECOND_PURGE_DELAY_MS), options))
    await purgeConversationData(store, id);
}

export async function purgeConversationData(store: Store, id: ConversationId): Promise<void> {
  await Promise.all([
    store.messages.deleteOfConversation(id),
    store.attachments.deleteOfConversation(id),
    store.embeddings.deleteOfConversation(id),
    store.events.deleteOfConversation(id),
    store.steps.deleteOfConversation(id),
    store.trialPairs.deleteOfConversation(id),
    removeConversationFromMirrors(store, id),
    // A digest's conversation has a mirror of its own.
    deleteMirror(store, id),
  ]);
}

/**
 * Whether the conversation may be forgotten from where the request was made. An admin may also forget a
 * private thread of the same channel, without being shown any of its content.
 */
export async function isForgettableFromHere(
  { place, isAdmin }: RequestContext,
  conversation: Conversation,
): Promise<boolean> {
  return (
    scopeOf(conversation.place) === scopeOf(place) ||
    (conversation.place.channelId === place.channelId && (await isAdmin()))
  );
}
