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
import { takeOverLaterTurns } from "./later-turns.js";
import { openThreadFor } from "./open-thread.js";

export interface Continuation {
  /** Follows the source's title, in brackets. */
  suffix: "continued" | "consolidated";
  modelId?: string;
  recapId?: MessageId;
  /** Said on the new thread's root, above the link back. */
  introduction: string;
  /** Whatever they copy is to be read in this call. The thread may have taken minutes, and some of it be deleted. */
  firstMessages(home: ConversationRef, source: History): Promise<Message[]>;
}

/**
 * Opens the conversation that a compaction or a handover leads to: a new thread beside the old one, or
 * the next conversation of a direct chat. Returns the link to it.
 */
export async function continueIn(run: WorkRun, next: Continuation): Promise<ConversationLink> {
  const { store, jobs } = run.services;
  const { _id: workId, author, position } = run.message;
  const { platform } = senderFor(run.services, run.message.place.platform);
  const _id = deriveId<ConversationId>(workId, "conversation");
  const started = await store.conversations.getConversation(run.message.workspaceId, _id);
  const place = started?.place ?? (await openBeside(run, _id, next));

  const history = new History(store, run.message);
  const { source, opening } = await readOpening(history, { _id, place }, next).catch(async (error) => {
    // What it was to hold has been deleted meanwhile, so nothing will follow the root.
    if (error instanceof UserError || error instanceof WorkFailure) await withdrawRoot(run, { _id, place });
    throw error;
  });
  const { recapId, modelId = source.modelId } = next;
  const title = titleAfter(source, next);
  // Messages first, so that nobody can speak in the new conversation before it has its opening.
  await store.messages.insert(opening);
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
  // One that an older version started does not have the position.
  await takeOverLaterTurns(run.services, { ...conversation, continuesAfter });
  await wakeDue(jobs, opening);
  return {
    conversationId: _id,
    label: title,
    url: place.threadId === null ? null : platform.linkTo(place),
  };
}

const titleAfter = ({ title }: Conversation, { suffix }: Continuation): string =>
  `${title.replace(new RegExp(` \\(${suffix}\\)$`), "") || "Conversation"} (${suffix})`;

async function openBeside(
  { services, message, history, lease }: WorkRun,
  id: ConversationId,
  next: Continuation,
): Promise<Place> {
  const source = await history.conversation();
  if (source.place.threadId === null) return source.place;
  const sender = senderFor(services, source.place.platform);
  const title = titleAfter(source, next);
  const back = sender.platform.linkTo(source.place);
  const { place } = await openThreadFor(
    id,
    { services, sender: sender.under(lease) },
    { beside: source.place, title, userId: message.author.id, triedSince: message.createdAt },
    {
      heading: title,
      body: next.introduction,
      link: back ? { label: "Previous thread", url: back } : undefined,
    },
    id,
  );
  return place;
}

async function readOpening(
  history: History,
  home: ConversationRef,
  next: Continuation,
): Promise<{ source: Conversation; opening: Message[] }> {
  return { source: await history.conversation(), opening: await next.firstMessages(home, history) };
}

async function withdrawRoot({ services }: WorkRun, { _id, place }: ConversationRef): Promise<void> {
  // An earlier attempt, or one that took over, may have started the conversation.
  if (place.threadId === null || (await services.store.conversations.getAny(_id))) return;
  await senderFor(services, place.platform)
    .withdraw({ ...place, threadId: null }, place.threadId)
    .catch((err) => services.log.debug({ err }, "could not remove the root of an unused thread"));
}

/** In a direct chat, a compaction may have ended while a turn was being stored. Returns where the turn now is. */
export async function followCompaction(
  { services, place, triedSince }: RequestContext,
  storedIn: Conversation,
  prompt: UserMessage,
): Promise<ConversationId> {
  const { store } = services;
  const latest = await conversationAt(store, place);
  if (latest?.continuesId === storedIn._id) {
    // From the prompt on, which the recap lacks even if it was said before the compaction.
    await takeOverLaterTurns(services, { ...latest, continuesAfter: prompt.position - 1 });
    return latest._id;
  }
  // An earlier run of the request may have stored its files before the compaction ended.
  const stored = triedSince && (await store.messages.getMessage(place.workspaceId, prompt._id));
  if (stored && storedIn.continuesId)
    await store.attachments.moveOfMessages(storedIn.continuesId, [prompt._id], stored.conversationId);
  return storedIn._id;
}

/** The card of work that ends as a link to a new conversation. */
export function continuationView(
  work: Compaction | Handover,
  context: ViewContext,
  heading: string,
  outcome: string,
): Card {
  const { _id, status, stage, link, progress } = work;
  if (UNFINISHED_STATUSES.includes(status)) {
    const stoppable = stage === "model";
    const state = progress ?? (stoppable ? "Reading the conversation" : "Starting the new conversation");
    return {
      heading,
      body: "",
      notes: [`${state}…`],
      buttons: stoppable ? [context.button("stop", _id)] : [],
      live: true,
    };
  }
  if (!link) {
    const ending = failedWorkView(work, context);
    return { heading, ...ending, notes: [...(ending.notes ?? []), "No new conversation was started."] };
  }
  return {
    heading,
    body: `This conversation ${outcome} in ${inlineCode(link.label, 120)}.`,
    link: link.url ? { label: "Open the new thread", url: link.url } : undefined,
  };
}

/** Whether the conversation that a compaction or a handover opened has been forgotten since. */
export async function isContinuationForgotten(
  store: Store,
  { workspaceId, link }: Compaction | Handover,
): Promise<boolean> {
  return link !== undefined && !(await store.conversations.getConversation(workspaceId, link.conversationId));
}
