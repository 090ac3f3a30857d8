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
import { ancestorsOf, descendantsOf } from "../conversations/line.js";
import { stopAll } from "../work/stop.js";

/** For stopped answers to say so in the chat, since nothing can edit them once their records are gone. */
const STOP_WAIT_MS = 8000;
/** By then, whatever was being written to it at the last moment has been written. */
const SECOND_PURGE_DELAY_MS = 60_000;

export const MAY_FORGET: PermissionRule<Conversation> = {
  allows: (ctx, { starter }) => ctx.user.id === starter.id || ctx.isAdmin(),
  refusal: "Only the person who started this conversation, or an admin, can make me forget it.",
};

/**
 * The others that hold its words: those it continues, and all that were made from it or them. `kept` are earlier
 * ones that somebody else started.
 */
export async function findRelatedConversations(
  ctx: RequestContext,
  conversation: Conversation,
): Promise<{ others: Conversation[]; kept: Conversation[] }> {
  const { store } = ctx.services;
  const forgettable: Conversation[] = [];
  const kept: Conversation[] = [];
  for (const earlier of await ancestorsOf(store, conversation))
    ((await MAY_FORGET.allows(ctx, earlier)) ? forgettable : kept).push(earlier);
  const [oldest = conversation] = forgettable;
  const lineage = [oldest, ...(await descendantsOf(store, [oldest._id]))];
  const others = lineage.filter(({ _id }) => _id !== conversation._id);
  return { others, kept: kept.filter(({ _id }) => !lineage.some((other) => other._id === _id)) };
}

/** The conversation itself comes last, so that a replay after a crash still finds the others by it. */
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

export async function forgetConversation(
  ctx: RequestContext,
  conversation: Conversation,
  extent: string,
): Promise<string> {
  const { store } = ctx.services;
  const ids = (await listConversationsToForget(ctx, conversation, extent)).map(({ _id }) => _id);
  for (const id of ids) {
    await stopAll(ctx, id, () => true);
    // Embedding outlives its answer, and ends at the gate.
    await store.conversations.recordRewrite(id, true);
  }
  await waitUntil(
    async () => !(await Promise.all(ids.map((id) => store.work.isBusy(id)))).includes(true),
    STOP_WAIT_MS,
  );
  // A recap or merge that was past stopping has opened its conversation by now.
  const all = await listConversationsToForget(ctx, conversation, extent);
  for (const { _id, place } of all) {
    // With `admin context`, other threads quote the message that a thread hangs from.
    if (place.threadId) await dropQuotes(store, idOfChatMessage(place, place.threadId), null, "earlier");
    await eraseConversation(store, _id);
  }
  return `Forgotten${all.length > 1 ? `: ${pluralize(all.length, "conversation")}` : ""}. What was said there until now will not be read again.`;
}

/**
 * The conversation is first reduced to a marker, in one write. The marker keeps the thread's past from
 * being read again, and has the clean-up job purge once more, in case this process dies half way.
 */
export async function eraseConversation(store: Store, id: ConversationId, idleSince?: Date): Promise<void> {
  if (await store.conversations.markForgotten(id, new Date(Date.now() + SECOND_PURGE_DELAY_MS), idleSince))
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
  ]);
}

/** An admin may forget a private thread of this channel too, without being shown anything of it. */
export async function isForgettableFromHere(
  { place, isAdmin }: RequestContext,
  conversation: Conversation,
): Promise<boolean> {
  return (
    scopeOf(conversation.place) === scopeOf(place) ||
    (conversation.place.channelId === place.channelId && (await isAdmin()))
  );
}
