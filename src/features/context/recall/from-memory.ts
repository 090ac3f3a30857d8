import type { ReadMessage } from "../../../db/mirrored-messages.js";
import { timeOfPosition } from "../../../domain/message.js";
import { isTrial } from "../../../domain/message-guards.js";
import { idOfMirrored, type Mirror } from "../../../domain/mirror.js";
import { MAX_REMEMBERED_LINKS, type Remembered } from "../../../domain/remembered.js";
import type { History } from "../../../engine/history.js";
import type { WorkRun } from "../../../engine/work-run.js";
import { confirmRemembered, uncheckedNote } from "../../mirror/confirm.js";
import { watchMirrored } from "../../mirror/watch.js";
import { loadPrompt } from "../load-prompt.js";
import { loadExcerpts, type MemoryCandidates, type MemoryQuery, searchMemory } from "./search-memory.js";

// A channel's memory holds its earlier messages and public threads. This file says which of them a question
// may be given. `history` is that question's conversation.

/**
 * With an embedding model, this many of the newest messages are compared with the question by meaning,
 * besides those that its words have found. Comparing all of a large channel would mean loading it for every
 * turn.
 */
const NEWEST_COMPARED_BY_MEANING = 1000;

/**
 * Returns the limits of every search for a question: only what was said before it, and in other
 * conversations.
 */
async function limitsOf(
  history: History,
  memory: Mirror,
): Promise<Required<Pick<MemoryQuery, "sentUntil" | "isExcluded">>> {
  const { store, at, replay } = history;
  const prompt = await loadPrompt(history);
  // The question's own copy has the platform's time, which may differ from this machine's.
  const [copy] = prompt?.chatId
    ? await store.mirroredMessages.getByIds([idOfMirrored(memory._id, prompt._id)])
    : [];
  const isOwn = ({ conversationId, threadId, chatId }: ReadMessage): boolean =>
    at.place.direct ? conversationId === at.conversationId : (threadId ?? chatId) === at.place.threadId;
  return {
    // A message that was edited into a question counts from the edit.
    sentUntil: new Date(Math.max(+(copy?.sentAt ?? 0), +timeOfPosition(at.position))),
    // Text from an edit after an old question was asked is not what its first model could have seen.
    isExcluded: (message) =>
      isOwn(message) || Boolean(replay && message.editedAt && message.editedAt > replay.askedAt),
  };
}

/** Searches a memory by keywords on behalf of a question. */
export async function searchBeforeQuestion(
  history: History,
  memory: Mirror,
  query: Partial<MemoryQuery> & Pick<MemoryQuery, "text">,
): Promise<MemoryCandidates> {
  const limits = await history.memoize("memory limits", () => limitsOf(history, memory));
  const sentUntil =
    query.sentUntil && query.sentUntil < limits.sentUntil ? query.sentUntil : limits.sentUntil;
  return searchMemory(history.store, memory, { ...query, ...limits, sentUntil });
}

/** Adds the memory's newest messages to the candidates, for a search by meaning. */
export async function withNewestMessages(
  history: History,
  memory: Mirror,
  found: MemoryCandidates,
): Promise<MemoryCandidates> {
  const { store } = history;
  const { sentUntil, isExcluded } = await history.memoize("memory limits", () => limitsOf(history, memory));
  const foundIds = new Set(found.excerpts.map(({ source }) => source.messageId));
  const newest = await store.mirroredMessages.listNewest(
    { mirrorId: memory._id, sentUntil },
    NEWEST_COMPARED_BY_MEANING,
  );
  const others = newest.filter((message) => !foundIds.has(message.messageId) && !isExcluded(message));
  const excerpts = [
    ...found.excerpts,
    ...[...(await loadExcerpts(store, memory, others)).values()].reverse().flat(),
  ];
  return {
    excerpts,
    keywordScores: Float64Array.from(excerpts, (_, index) => found.keywordScores[index] ?? 0),
  };
}

/**
 * Loads remembered messages that are about to go to a model, best first, once they are known not to have been
 * deleted in the chat. From then on, a change to any of them makes the history invalid.
 */
export async function confirmForRun(
  run: WorkRun,
  history: History,
  ids: string[],
): Promise<{ messages: ReadMessage[]; omissions: string[] }> {
  const memory = ids.length > 0 && (await history.memory());
  if (!memory) return { messages: [], omissions: [] };
  const { messages: checked, uncheckedCount } = await confirmRemembered(run.services, memory, ids, {
    isBackground: isTrial(run.message),
    signal: run.signal,
  });
  const { messages, note } = watchMirrored(run, history, checked);
  return {
    messages,
    omissions: [...(uncheckedCount > 0 ? [uncheckedNote(uncheckedCount)] : []), ...(note ? [note] : [])],
  };
}

/** Records which remembered messages a model is given. Undefined if there are none. */
export function toRemembered(bestFirst: ReadMessage[]): Remembered | undefined {
  const messages = [...new Map(bestFirst.map((message) => [message._id, message])).values()];
  if (messages.length === 0) return undefined;
  return {
    ids: messages.map(({ _id }) => _id),
    best: messages.slice(0, MAX_REMEMBERED_LINKS).map(({ threadId, chatId, author, sentAt }) => ({
      threadId,
      chatId,
      authorName: author?.name,
      sentAt,
    })),
  };
}
