import type { NearbyRequest, SearchScope } from "../../../db/mirror-search.js";
import type { ReadMessage } from "../../../db/mirrored-messages.js";
import type { Store } from "../../../db/store.js";
import { idOfMirrored } from "../../../domain/mirror.js";
import { idOfChatMessage } from "../../../domain/new-message.js";
import type { Place } from "../../../domain/place.js";
import type { Excerpt } from "./passages.js";
import { NEIGHBOUR_REACH } from "./score.js";

/**
 * Messages that follow each other with none missing, in one thread or at channel level (`threadId` null). A
 * thread's stretch may include the thread's root, which itself stands at channel level.
 */
export interface Stretch {
  threadId: string | null;
  messages: ReadMessage[];
}

/**
 * A thread's outcome is often at its end, so this many last replies are loaded for this many best matches.
 */
const THREAD_ENDS = { replies: 15, matches: 5 };

/** Returns the stretches that end the threads which the best matches are in, or are the roots of. */
export async function loadThreadEnds(
  store: Store,
  scope: SearchScope,
  matches: ReadMessage[],
): Promise<Stretch[]> {
  const best = matches.slice(0, THREAD_ENDS.matches);
  const threadIds = [...new Set(best.flatMap(({ threadId, chatId }) => threadId ?? chatId ?? []))];
  const end = { side: "atOrBefore", sentAt: scope.sentUntil, limit: THREAD_ENDS.replies } as const;
  const found = await store.mirrorSearch.listNearby(
    scope,
    threadIds.map((threadId) => ({ ...end, threadId })),
  );
  return threadIds.map((threadId, index) => ({ threadId, messages: found[index] ?? [] }));
}

/**
 * Returns the stretch around each match, in the order of the matches. A match at channel level has a second
 * one if it is the root of a thread. The stretches may overlap, and their messages are in no order.
 */
export async function loadSurroundings(
  store: Store,
  channel: Place,
  scope: SearchScope,
  matches: ReadMessage[],
): Promise<Stretch[]> {
  const requests = matches.flatMap((match): (NearbyRequest & { match: ReadMessage })[] => {
    const { threadId, chatId, sentAt } = match;
    const after = { match, side: "after", sentAt, limit: NEIGHBOUR_REACH } as const;
    return [
      // This side includes the match itself.
      { match, threadId, side: "atOrBefore", sentAt, limit: NEIGHBOUR_REACH + 1 },
      { ...after, threadId },
      ...(threadId === null && chatId ? [{ ...after, threadId: chatId, sentAt: new Date(0) }] : []),
    ];
  });
  const rootIdOf = (threadId: string): string =>
    idOfMirrored(scope.mirrorId, idOfChatMessage(channel, threadId));
  const [nearby, roots] = await Promise.all([
    store.mirrorSearch.listNearby(scope, requests),
    store.mirroredMessages.getByIds(matches.flatMap(({ threadId }) => (threadId ? rootIdOf(threadId) : []))),
  ]);
  return requests.flatMap(({ match, threadId, side, limit }, index) => {
    const found = nearby[index] ?? [];
    if (found.length === 0 && threadId !== match.threadId) return [];
    const rootId = threadId && side === "atOrBefore" && found.length < limit && rootIdOf(threadId);
    const root = roots.filter(({ _id, sentAt }) => _id === rootId && +sentAt >= +(scope.sentFrom ?? 0));
    return { threadId, messages: [match, ...found, ...root] };
  });
}

/** Joins the stretches that overlap, and puts each one's messages in order. Those of threads come first. */
export function joinStretches(stretches: Stretch[]): Stretch[] {
  const byThread = new Map<string | null, Map<string, ReadMessage>[]>();
  for (const { threadId, messages } of stretches) {
    const known = byThread.get(threadId) ?? [];
    const overlapping = known.filter((byId) => messages.some(({ _id }) => byId.has(_id)));
    const joined = new Map(overlapping.flatMap((byId) => [...byId]));
    for (const message of messages) joined.set(message._id, message);
    byThread.set(threadId, [...known.filter((byId) => !overlapping.includes(byId)), joined]);
  }
  return [...byThread]
    .sort(([a], [b]) => Number(a === null) - Number(b === null))
    .flatMap(([threadId, joined]) =>
      joined
        .map((byId) => ({ threadId, messages: [...byId.values()].sort(compareMessages) }))
        .sort((a, b) => +(a.messages[0]?.sentAt ?? 0) - +(b.messages[0]?.sentAt ?? 0)),
    );
}

/** Within one millisecond, a question goes before its answer, which has no author, and chat ids rise. */
const compareMessages = (a: ReadMessage, b: ReadMessage): number =>
  +a.sentAt - +b.sentAt ||
  Number(!a.author) - Number(!b.author) ||
  (a.chatId ?? "").localeCompare(b.chatId ?? "");

/**
 * Lists the excerpts of the stretches' messages, each once, and sets their `slots`. A message without
 * excerpts still takes a slot, so that those on either side of it do not become adjacent.
 */
export function arrangeExcerpts(stretches: Stretch[], excerptsById: Map<string, Excerpt[]>): Excerpt[] {
  const arranged = new Set<Excerpt>();
  let slot = 0;
  for (const { messages } of stretches) {
    for (const { _id } of messages) {
      const excerpts = excerptsById.get(_id) ?? [];
      for (const [index, excerpt] of excerpts.entries()) {
        excerpt.slots = [...(excerpt.slots ?? []), slot + index];
        arranged.add(excerpt);
      }
      slot += Math.max(1, excerpts.length);
    }
    slot += NEIGHBOUR_REACH;
  }
  return [...arranged];
}
