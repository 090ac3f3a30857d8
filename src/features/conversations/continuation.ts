import type { Store } from "../../db/store.js";
import type { Conversation } from "../../domain/conversation.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import type { Compaction, ConversationLink, Handover, Message, UserMessage } from "../../domain/message.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import type { ConversationRef } from "../../domain/new-message.js";
import type { Place } from "../../domain/place.js";
import { failedWorkView } from "../../engine/failed-work-view.js";
import { History } from "../../engine/history.js";
import type { RequestContext } from "../../engine/request-context.js";
import { senderFor } from "../../engine/services.js";
import type { ViewContext } from "../../engine/view-context.js";
import { wakeDue } from "../../engine/wake.js";
import { WorkFailure, type WorkRun } from "../../engine/work-run.js";
import type { Card } from "../../platforms/platform.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { conversationAt, startConversation } from "./conversations.js";
import { moveLaterTurns } from "./later-turns.js";
import { openThreadFor } from "./open-thread.js";

// A continuation is a new conversation that carries on from an old one. Two background jobs open one: a
// compaction, which starts it with a summary (the recap), and a handover, which starts it with a prompt to
// merge several models' answers. A `Place` says where a conversation is: its channel and thread, or its
// direct chat. A thread's root is the channel message that it hangs from.

/** Describes the new conversation to open. */
export interface Continuation {
  /** Appended in parentheses to the title of the source conversation. */
  suffix: "continued" | "consolidated";
  modelId?: string;
  recapId?: MessageId;
  /** The text of the new thread's root message, above the link back to the old thread. */
  introduction: string;
  /**
   * Builds the new conversation's opening messages. Any text that they copy must be read from `source` during
   * this call, because opening the thread may have taken minutes, and messages may have been deleted
   * meanwhile.
   */
  firstMessages(destination: ConversationRef, source: History): Promise<Message[]>;
}

/**
 * Opens the conversation that a compaction or a handover leads to: a new thread beside the old one, or
 * the next conversation of a direct chat. Returns the link to it.
 */
export async function openContinuation(run: WorkRun, next: Continuation): Promise<ConversationLink> {
  const { store, jobs } = run.services;
  const { _id: workId, author, position } = run.message;
  const { platform } = senderFor(run.services, run.message.place.platform);
  const _id = deriveId<ConversationId>(workId, "conversation");
  // An earlier attempt at this job may have started the conversation already.
  const started = await store.conversations.getConversation(run.message.workspaceId, _id);
  const place = started?.place ?? (await openSiblingThread(run, _id, next));

  const history = new History(store, run.message);
  const { source, opening } = await readOpening(history, { _id, place }, next).catch(async (error) => {
    // The content to carry over has been deleted meanwhile, so nothing will follow the thread's root.
    if (error instanceof UserError || error instanceof WorkFailure)
      await deleteUnusedRoot(run, { _id, place });
    throw error;
  });
  const { recapId, modelId = source.modelId } = next;
  const title = continuationTitle(source, next);
  // The messages are stored first, so that nobody can post in the new conversation before it has its opening.
  await store.messages.insert(opening);
  // In a direct chat, the messages after this job's position move to the new conversation.
  const continuesAfter = place.direct ? position : undefined;
  const conversation = await startConversation(store, {
    _id,
    place,
    title,
    titleSourceIds: source.titleSourceIds,
    modelId,
    starter: author,
    participantIds: [...new Set([...source.participantIds, author.id])],
    people: source.people,
    recapId,
    pins: source.pins,
    lastPin: source.lastPin,
    continuesId: source._id,
    continuesAfter,
  });
  // `continuesAfter` is passed explicitly, because a conversation that an older version started lacks it.
  await moveLaterTurns(run.services, { ...conversation, continuesAfter });
  await wakeDue(jobs, opening);
  return {
    conversationId: _id,
    label: title,
    url: place.threadId === null ? null : platform.linkTo(place),
  };
}

const continuationTitle = ({ title }: Conversation, { suffix }: Continuation): string =>
  `${title.replace(new RegExp(` \\(${suffix}\\)$`), "") || "Conversation"} (${suffix})`;

/** Opens a thread next to the source conversation's, and returns its place. A direct chat keeps its place. */
async function openSiblingThread(
  { services, message, history, lease }: WorkRun,
  id: ConversationId,
  next: Continuation,
): Promise<Place> {
  const source = await history.conversation();
  if (source.place.threadId === null) return source.place;
  const sender = senderFor(services, source.place.platform);
  const title = continuationTitle(source, next);
  const sourceUrl = sender.platform.linkTo(source.place);
  const { place } = await openThreadFor(
    id,
    { services, sender: sender.withLease(lease) },
    { beside: source.place, title, userId: message.author.id, triedSince: message.createdAt },
    {
      heading: title,
      body: next.introduction,
      links: sourceUrl ? [{ label: "Previous thread", url: sourceUrl }] : undefined,
    },
    id,
  );
  return place;
}

/** Loads the old conversation, and builds the first messages of the new one. */
async function readOpening(
  history: History,
  destination: ConversationRef,
  next: Continuation,
): Promise<{ source: Conversation; opening: Message[] }> {
  return { source: await history.conversation(), opening: await next.firstMessages(destination, history) };
}

/** Deletes the root message of a thread that was opened for a conversation which never started. */
async function deleteUnusedRoot({ services }: WorkRun, { _id, place }: ConversationRef): Promise<void> {
  // An earlier attempt, or a worker that took over, may have started the conversation.
  if (place.threadId === null || (await services.store.conversations.getIncludingForgotten(_id))) return;
  // A thread's id is the id of its root, which is posted in the channel itself.
  await senderFor(services, place.platform)
    .deletePost({ ...place, threadId: null }, place.threadId)
    .catch((err) => services.log.debug({ err }, "could not remove the root of an unused thread"));
}

/**
 * Moves a turn that was just stored in a direct chat to the next conversation, if a compaction finished while
 * the turn was being stored. Returns the id of the conversation that now holds the turn.
 */
export async function moveTurnIfCompacted(
  { services, place, triedSince }: RequestContext,
  storedIn: Conversation,
  prompt: UserMessage,
): Promise<ConversationId> {
  const { store } = services;
  const latest = await conversationAt(store, place);
  if (latest?.continuesId === storedIn._id) {
    // The prompt may have been sent before the compaction began, but it was stored too late to be in the
    // recap. The cutoff is therefore set just before the prompt, so that the prompt moves in any case.
    await moveLaterTurns(services, { ...latest, continuesAfter: prompt.position - 1 });
    return latest._id;
  }
  // `triedSince` is set if this request has run before. That run may have stored the prompt's files in the
  // old conversation, before the compaction ended.
  const stored = triedSince && (await store.messages.getMessage(place.workspaceId, prompt._id));
  if (stored && storedIn.continuesId)
    await store.attachments.moveOfMessages(storedIn.continuesId, [prompt._id], stored.conversationId);
  return storedIn._id;
}

/**
 * Renders the status of a compaction or a handover, which ends as a link to the new conversation. `outcome`
 * is the verb in "This conversation … in".
 */
export function continuationView(
  work: Compaction | Handover,
  context: ViewContext,
  heading: string,
  outcome: string,
): Card {
  const { _id, status, stage, link, progress } = work;
  if (UNFINISHED_STATUSES.includes(status)) {
    const canStop = stage === "model";
    const state = progress ?? (canStop ? "Reading the conversation" : "Starting the new conversation");
    return {
      heading,
      body: "",
      notes: [`${state}…`],
      buttons: canStop ? [context.button("stop", _id)] : [],
      live: true,
    };
  }
  if (!link) {
    const failureCard = failedWorkView(work, context);
    return {
      heading,
      ...failureCard,
      notes: [...(failureCard.notes ?? []), "No new conversation was started."],
    };
  }
  return {
    heading,
    body: `This conversation ${outcome} in ${inlineCode(link.label, 120)}.`,
    links: link.url ? [{ label: "Open the new thread", url: link.url }] : undefined,
  };
}

/** Whether the conversation that a compaction or a handover opened has since been erased with `forget`. */
export async function isContinuationForgotten(
  store: Store,
  { workspaceId, link }: Compaction | Handover,
): Promise<boolean> {
  return link !== undefined && !(await store.conversations.getConversation(workspaceId, link.conversationId));
}
