import type { Store } from "../../db/store.js";
import type { VisibleMessage } from "../../domain/blind.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ConversationId } from "../../domain/ids.js";
import { positionAt, type WorkMessage } from "../../domain/message.js";
import { comparisonIdOf, isTranscriptMessage } from "../../domain/message-guards.js";
import type { Services } from "../../engine/services.js";
import { wakeDue } from "../../engine/wake.js";
import { findDirectThreadRoot } from "./conversations.js";

// A compaction (summarizing) or a handover (merging compared answers) is a background job that opens a new
// conversation. A direct chat has no thread to open, so it is split instead: messages whose `position` (a
// timestamp) is past the new conversation's `continuesAfter` belong to it. A turn is a question with its
// answers, and work is a bot message that a worker has to generate.

/**
 * Moves the turns that were sent in a direct chat while a compaction or a handover ran to the conversation
 * that it opened. They appear below its result in the chat, so they belong to the new conversation.
 */
export async function moveLaterTurns({ store, jobs }: Services, next: Conversation): Promise<void> {
  const { _id: to, continuesId: from, continuesAfter: position } = next;
  if (!from || position === undefined) return;
  const movable = await store.messages.listMovable(from, position);
  const staying = await listRepliesToEarlierMessages(store, from, movable);
  const later = await withoutFollowUps(
    store,
    next,
    movable.filter((message) => !staying.includes(message)),
  );
  // Comparisons (the records of one question put to several models) are moved even if there is no message to
  // move. A comparison is stored before its messages. If the request crashes in between and is run again, the
  // messages may be stored directly in `next`, while the comparison is still in the old conversation.
  await store.comparisons.moveAfter(
    from,
    position,
    to,
    staying.map((message) => message.position),
  );
  if (later.length === 0) return;
  const ids = later.map(({ _id }) => _id);
  await Promise.all([
    store.steps.shareAfter(from, position, to),
    store.attachments.moveOfMessages(from, ids, to),
    store.mirroredMessages.moveOfMessages(ids, to),
  ]);
  // Messages move after their tool steps and files, so that an interrupted move finds the same messages when
  // repeated.
  await store.messages.move(ids, to);
  const moved = later.map((message) => ({ ...message, conversationId: to }));
  await Promise.all([...[from, to].map((id) => store.conversations.recordRewrite(id)), wakeDue(jobs, moved)]);
}

/**
 * Lists a conversation's open work, after moving any turn that belongs in another conversation of the same
 * direct chat. Otherwise a turn that was stored just too late to be moved, or is ready before the turns ahead
 * of it have been moved, would be answered without its context.
 */
export async function listOpenWorkAfterMoves(
  services: Services,
  id: ConversationId,
  limit: number,
): Promise<WorkMessage[]> {
  const { conversations, work } = services.store;
  const open = await work.listOpen(id, limit);
  if (!open[0]?.place.direct) return open;
  const [current, following] = await Promise.all([
    conversations.getIncludingForgotten(id),
    conversations.listContinuing([id]),
  ]);
  const continuations = [...following, current].filter(
    (each): each is Conversation => !!each?.continuesAfter,
  );
  if (continuations.length === 0) return open;
  // If two conversations continue this one, a turn goes to the newest one that it appears below.
  for (const next of continuations.sort((a, b) => b.generation - a.generation))
    await moveLaterTurns(services, next === current ? next : includingLateTurn(next, open));
  // The list is read again even if nothing was left to move, since another process may have moved a turn
  // meanwhile.
  const idsOf = (list: WorkMessage[]): string => list.map(({ _id }) => _id).join();
  return idsOf(await work.listOpen(id, limit)) === idsOf(open)
    ? open
    : listOpenWorkAfterMoves(services, id, limit);
}

/**
 * Returns `next` with `continuesAfter` lowered, if that is needed to move a late turn into it. A late turn
 * was sent before the compaction was requested but stored after it, so the new conversation's opening summary
 * lacks it.
 */
function includingLateTurn(next: Conversation, open: WorkMessage[]): Conversation {
  const { continuesAfter = 0 } = next;
  // `attempt` is 0 until a worker has claimed the work. A turn's first answer has rank 1: an answer that is
  // added to an old turn does not make that turn late. Nor does a reply in a thread, which stays with its
  // root.
  const late = open.find(
    ({ attempt, rank, place, position, createdAt }) =>
      attempt === 0 &&
      rank === 1 &&
      !place.threadId &&
      position < continuesAfter &&
      continuesAfter < positionAt(createdAt),
  );
  return late ? { ...next, continuesAfter: late.position - 1 } : next;
}

/** Lists those of `movable` that are in a thread whose root stays in the conversation `from`. */
async function listRepliesToEarlierMessages(
  store: Store,
  from: ConversationId,
  movable: VisibleMessage[],
): Promise<VisibleMessage[]> {
  const threads = new Map(movable.map(({ place }) => [place.threadId, place]));
  const stayingThreadIds = new Set<string | null>();
  for (const [threadId, place] of threads) {
    const root = await findDirectThreadRoot(store, place);
    if (root?.conversationId === from && !movable.some(({ _id }) => _id === root._id))
      stayingThreadIds.add(threadId);
  }
  return movable.filter(({ place }) => stayingThreadIds.has(place.threadId));
}

/**
 * Leaves out follow-ups to comparisons from before the split, such as judging their answers, which stay with
 * their comparison. The exception is a merge that was requested before the new conversation began.
 */
async function withoutFollowUps(
  store: Store,
  { createdAt, continuesAfter = 0 }: Conversation,
  messages: VisibleMessage[],
): Promise<VisibleMessage[]> {
  const groups = await store.comparisons.getComparisonsByIds(
    messages.flatMap((each) => comparisonIdOf(each) ?? []),
  );
  const earlier = groups.filter(({ position }) => position <= continuesAfter);
  return messages.filter(
    (each) =>
      !earlier.some(({ _id }) => _id === comparisonIdOf(each)) ||
      (isTranscriptMessage(each) && each.position <= positionAt(createdAt)),
  );
}
