import type { Store } from "../../db/store.js";
import type { Conversation } from "../../domain/conversation.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import type { ConversationLink, Message } from "../../domain/message.js";
import { isWork } from "../../domain/message.js";
import type { Run } from "../../engine/run.js";
import { senderFor } from "../../engine/services.js";
import { wake } from "../../engine/wake.js";
import { startConversation } from "./conversations.js";
import { openThreadFor } from "./open-thread.js";

export interface Continuation {
  title: string;
  modelId?: string;
  recapId?: MessageId;
  /** Said on the new thread's root, above the link back. */
  introduction: string;
  firstMessages(home: Pick<Conversation, "_id" | "place">): Message[] | Promise<Message[]>;
}

/**
 * Opens the conversation that a compaction or a handover leads to: a new thread beside the old one, or
 * the next conversation of a direct chat. Returns the link to it.
 */
export async function continueIn(
  run: Run,
  source: Conversation,
  next: Continuation,
): Promise<ConversationLink> {
  const { store, jobs } = run.services;
  const { _id: workId, author, createdAt, position } = run.message;
  const sender = senderFor(run.services, source.place.platform).under(run.lease);
  const _id = deriveId<ConversationId>(workId, "conversation");
  const { title, modelId, recapId } = next;

  const back = sender.platform.linkTo(source.place);
  const { place } =
    source.place.threadId === null
      ? source
      : await openThreadFor(
          _id,
          { services: run.services, sender },
          { beside: source.place, title, userId: author.id, triedSince: createdAt },
          {
            heading: title,
            body: next.introduction,
            link: back ? { label: "Previous thread", url: back } : undefined,
          },
          _id,
        );
  // Messages first, so that nobody can speak in the new conversation before it has its opening.
  const opening = await next.firstMessages({ _id, place });
  await store.messages.insert(opening);
  await startConversation(store, {
    _id,
    place,
    title,
    modelId,
    starter: author,
    participantIds: [...new Set([...source.participantIds, author.id])],
    people: source.people,
    recapId,
    pins: source.pins,
    lastPin: source.lastPin,
    continuesId: source._id,
  });
  const moved = place.direct ? await takeOverLaterTurns(store, source._id, position, _id) : [];
  await Promise.all(
    [...opening, ...moved]
      .filter(isWork)
      .filter(({ dueAt }) => dueAt)
      .map((work) => wake(jobs, work)),
  );
  return {
    conversationId: _id,
    label: title,
    url: place.threadId === null ? null : sender.platform.linkTo(place),
  };
}

/** In a direct chat, what was said while the work ran stands below its result, and so belongs to the new conversation. */
export async function takeOverLaterTurns(
  store: Store,
  from: ConversationId,
  position: number,
  to: ConversationId,
): Promise<Message[]> {
  await store.comparisons.moveAfter(from, position, to);
  const moved = await store.messages.moveAfter(from, position, to);
  await store.attachments.moveOfMessages(
    from,
    moved.map(({ _id }) => _id),
    to,
  );
  if (moved.length > 0) await store.conversations.recordRewrite(from);
  return moved;
}
