import { modelChoiceId } from "../../catalog/catalog.js";
import type { Conversation } from "../../domain/conversation.js";
import { deriveId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Compaction } from "../../domain/message.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import { AUTO, promptTokenLimit } from "../../domain/model.js";
import { isChannelLevel, type Place } from "../../domain/place.js";
import { checkFocus } from "../../engine/condense.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { isOwnWork, requestOnce } from "../../engine/request-once.js";
import { UserError } from "../../support/errors.js";
import { formatNumber, inlineCode, pluralize } from "../../support/text.js";
import {
  assertCurrentConversation,
  conversationAt,
  findCallersConversation,
  formatConversationName,
  withReplyPlace,
} from "../conversations/conversations.js";
import { adoptThread, readThread, syncWithThread } from "../conversations/join.js";
import { rereadWholeThread } from "../conversations/reread.js";
import { COMPACTION_WORK } from "./work.js";

export interface CompactRequest {
  /** A link to the thread to compact. Default: the caller's own conversation. */
  link?: string;
  /** The model for the new conversation, as the user typed it. */
  model?: string;
  /** What the recap should give most space to. */
  focus?: string;
}

const MAX_OPEN_WORK = 200;

/**
 * Requests a compaction: a background job that writes a summary (the recap) of the conversation, and opens a
 * new, shorter conversation with it. `target` is the conversation whose button was pressed, if any. Returns a
 * reply for the caller if the thread itself will not show them what happened.
 */
export async function requestCompaction(
  ctx: RequestContext,
  request: CompactRequest,
  target?: Conversation,
): Promise<string | undefined> {
  const { focus } = request;
  checkFocus(focus);
  const catalog = await ctx.catalog();
  const nextModelId = request.model && modelChoiceId(catalog.choose(request.model));
  const model = catalog.summaryModel();
  const { conversation, notes } = await conversationToCompact(ctx, request.link, target);
  const nextChatModel = catalog.chatModel(nextModelId || conversation.modelId);

  const started = await findStartedCompaction(ctx, conversation);
  if (!started) await assertCurrentConversation(ctx, conversation);
  // The compaction that is already running or done, or null if this call starts one. The id includes the
  // conversation's revision, so identical requests on an unchanged conversation share one compaction.
  const existing =
    started ??
    (await requestOnce(
      ctx,
      COMPACTION_WORK,
      newWork<Compaction>(withReplyPlace(ctx, conversation), {
        _id: deriveId(conversation._id, "compaction", conversation.revision, focus, nextModelId),
        kind: "compaction",
        author: ctx.user,
        position: ctx.position,
        model,
        focus,
        nextModelId,
        // The reader is the model that will answer in the new conversation.
        readerModelId: modelChoiceId(nextChatModel),
        // The most tokens that a prompt could take so far. The recap reports how many tokens it saves, and
        // counts the old conversation only up to this limit.
        readerAllowance: promptTokenLimit(
          catalog.byId(conversation.lastModelId) ?? (nextChatModel === AUTO ? model : nextChatModel),
        ),
        notes,
      }),
    ));
  const name = formatConversationName(ctx, conversation);
  // `link` leads to the new conversation. `isOwnWork` means that an earlier run of this same request started
  // the job.
  if (existing?.link && !isOwnWork(ctx, existing)) {
    const { label, url } = existing.link;
    return `Nothing is new in ${name} since it was compacted into ${inlineCode(label)}${url ? ` ([open](${url}))` : ""}.`;
  }
  if (existing && !isOwnWork(ctx, existing)) return `${name} is already being compacted.`;
  return ctx.place.direct || ctx.place.threadId === conversation.place.threadId
    ? undefined
    : `Compacting ${name}.`;
}

/**
 * Finds a compaction that is running, or that an earlier run of this request started. Its id cannot be
 * derived again, because the conversation's revision may have changed since.
 */
async function findStartedCompaction(
  ctx: RequestContext,
  { _id }: Conversation,
): Promise<Compaction | undefined> {
  const { work, messages } = ctx.services.store;
  const [open, latest] = await Promise.all([
    work.listOpen(_id, MAX_OPEN_WORK),
    messages.listBefore(_id, { position: ctx.position + 1, rank: 0 }, 1),
  ]);
  return [...open, ...latest].find(
    (each): each is Compaction =>
      each.kind === "compaction" && (UNFINISHED_STATUSES.includes(each.status) || isOwnWork(ctx, each)),
  );
}

/**
 * Finds the conversation and syncs it with the chat. A thread that Quorum has not seen before is imported.
 * Throws if it is too short or too long to compact.
 */
async function conversationToCompact(
  ctx: RequestContext,
  link?: string,
  target?: Conversation,
): Promise<{ conversation: Conversation; notes: string[] }> {
  const { store } = ctx.services;
  const place = link ? await resolveThreadLink(ctx, link) : ctx.place;
  const known = target ?? (link ? await conversationAt(store, place) : await findCallersConversation(ctx));
  if (known) {
    const read = known.historyRead
      ? await rereadWholeThread(ctx, known)
      : { conversation: await syncWithThread(ctx, known), notes: [] };
    checkLength(await store.messages.countComplete(known._id, LIMITS.compactionMessages + 1));
    return read;
  }
  if (isChannelLevel(place)) {
    throw new UserError(
      "Nothing to compact: you have no conversation in this channel yet. Give a thread's link (`/compact LINK`), or use **Compact this thread** on one of its messages.",
    );
  }
  const past = await readThread(ctx, place);
  checkLength(past.length);
  return { conversation: await adoptThread(ctx, place, past), notes: [] };
}

/**
 * Resolves a link to a thread. It must be in the caller's channel, and a private thread must be the caller's
 * own.
 */
async function resolveThreadLink({ platform, place }: RequestContext, link: string): Promise<Place> {
  const thread = await platform.resolveLink(link, place);
  if (!thread) {
    throw new UserError(
      `${inlineCode(link)} is not a link to a thread. To steer the recap, use \`/compact --focus TEXT\`.`,
    );
  }
  const sameChannel = thread.workspaceId === place.workspaceId && thread.channelId === place.channelId;
  if (sameChannel && (!thread.privateThread || thread.threadId === place.threadId)) return thread;
  throw new UserError(
    "That link leads to another channel or a private thread. Run `/compact` there instead.",
  );
}

function checkLength(messages: number): void {
  const { minCompactionMessages, compactionMessages } = LIMITS;
  if (messages < minCompactionMessages) {
    throw new UserError(
      `This conversation is too short to compact: it has ${pluralize(messages, "complete message")}, and a recap needs ${minCompactionMessages}.`,
    );
  }
  if (messages > compactionMessages) {
    throw new UserError(
      `This conversation is too long to compact: the limit is ${formatNumber(compactionMessages)} messages.`,
    );
  }
}
