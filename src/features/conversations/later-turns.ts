import type { Store } from "../../db/store.js";
import type { VisibleMessage } from "../../domain/blind.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ConversationId } from "../../domain/ids.js";
import { positionAt, type WorkMessage } from "../../domain/message.js";
import { comparisonIdOf, isTranscriptMessage } from "../../domain/message-guards.js";
import type { Services } from "../../engine/services.js";
import { wakeDue } from "../../engine/wake.js";

/**
 * In a direct chat, what was said while a compaction or a handover ran stands below its result, and so
 * belongs to the conversation that it opened.
 */
export async function takeOverLaterTurns({ store, jobs }: Services, next: Conversation): Promise<void> {
  const { _id: to, continuesId: from, continuesAfter: position } = next;
  if (!from || position === undefined) return;
  const later = await withoutFollowUps(store, next, await store.messages.listMovable(from, position));
  // A comparison is stored before its messages, which a replay of the request may put straight into `next`.
  await store.comparisons.moveAfter(from, position, to);
  if (later.length === 0) return;
  const ids = later.map(({ _id }) => _id);
  await Promise.all([
    store.steps.moveAfter(from, position, to),
    store.attachments.moveOfMessages(from, ids, to),
  ]);
  // After what belongs to them, so that a move that breaks off earlier finds them again.
  await store.messages.move(ids, to);
  const moved = later.map((message) => ({ ...message, conversationId: to }));
  await Promise.all([...[from, to].map((id) => store.conversations.recordRewrite(id)), wakeDue(jobs, moved)]);
}

/**
 * A conversation's open work, once every turn is where it belongs. A turn can be stored just too late to
 * be taken over, or be ready before those ahead of it have been, and would then be answered without them.
 */
export async function listOwnWork(
  services: Services,
  id: ConversationId,
  limit: number,
): Promise<WorkMessage[]> {
  const { conversations, work } = services.store;
  const open = await work.listOpen(id, limit);
  if (!open[0]?.place.direct) return open;
  const [own, following] = await Promise.all([conversations.getAny(id), conversations.listContinuing([id])]);
  const takers = [...following, own].filter((each): each is Conversation => !!each?.continuesAfter);
  if (takers.length === 0) return open;
  // Where two follow it, a turn goes to the later that it stands below.
  for (const next of takers.sort((a, b) => b.generation - a.generation))
    await takeOverLaterTurns(services, next === own ? next : reachingBack(next, open));
  // Even if nothing was left to move, since another process may have moved it after the list was read.
  const idsOf = (list: WorkMessage[]): string => list.map(({ _id }) => _id).join();
  return idsOf(await work.listOpen(id, limit)) === idsOf(open) ? open : listOwnWork(services, id, limit);
}

/** A turn that was said before the compaction, but stored too late for its recap, is taken over as well. */
function reachingBack(next: Conversation, open: WorkMessage[]): Conversation {
  const { continuesAfter = 0 } = next;
  const late = open.find(
    ({ attempt, position, createdAt }) =>
      attempt === 0 && position < continuesAfter && continuesAfter < positionAt(createdAt),
  );
  return late ? { ...next, continuesAfter: late.position - 1 } : next;
}

/** Work on an earlier comparison stays with it, except a merge that was asked for before `next` began. */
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
