import { nameMatcher } from "../../../db/mirror-search.js";
import type { ReadMessage } from "../../../db/mirrored-messages.js";
import type { Store } from "../../../db/store.js";
import type { Mirror } from "../../../domain/mirror.js";
import type { Place } from "../../../domain/place.js";
import { yieldingToEventLoop } from "../../../support/async.js";
import { withStoredText } from "../../mirror/stored-text.js";
import { type Excerpt, excerptsOf } from "./passages.js";
import { bearsOnQuestion } from "./relevance.js";
import { questionTermsOf, scoreByBm25 } from "./score.js";
import { shortlistMessages } from "./shortlist.js";
import { arrangeExcerpts, joinStretches, loadSurroundings, loadThreadEnds } from "./stretches.js";

/** What to look for in a channel's memory. */
export interface MemoryQuery {
  text: string;
  /** Only messages of this period are searched. Both ends are included. */
  sentFrom?: Date;
  sentUntil: Date;
  /** Only this person's messages are searched. It is matched against part of a name, in any case. */
  authorName?: string;
  /** Whether to leave a message out, so that it neither is returned nor lends its score to others. */
  isExcluded?(message: ReadMessage): boolean;
  /**
   * Set if the words were chosen for a search, so that any match counts. A mere question must match better.
   */
  isDeliberate?: boolean;
}

/** The passages that may bear on a query. Those of one thread are together and in order. */
export interface MemoryCandidates {
  excerpts: Excerpt[];
  /** Each excerpt's keyword score, before neighbours are boosted. All are 0 if nothing bears on the query. */
  keywordScores: Float64Array;
}

/** How many messages a query without words lists. */
const MAX_LISTED = 100;
/** The most characters that one search splits and scores, which bounds its time among very long messages. */
const MAX_CHARACTERS = 130_000;

/**
 * Searches a memory by keywords. The index gives a shortlist, and only those messages and their neighbours
 * are loaded and scored, so the cost does not grow with the channel. A query without words lists the newest
 * messages of its author or period.
 */
export async function searchMemory(
  store: Store,
  memory: Mirror,
  query: MemoryQuery,
): Promise<MemoryCandidates> {
  const { text, sentFrom, sentUntil, authorName, isExcluded = () => false } = query;
  const scope = { mirrorId: memory._id, sentFrom, sentUntil, authorName };
  const terms = questionTermsOf(text);
  if (terms.length === 0) {
    // A message such as "Why?" has no terms either, and must not be answered with whatever was said last.
    if (!authorName && !sentFrom && !query.isDeliberate)
      return { excerpts: [], keywordScores: new Float64Array() };
    const newest = await store.mirrorSearch.listNewest(scope, MAX_LISTED);
    const listed = await loadExcerpts(
      store,
      memory,
      newest.filter((message) => !isExcluded(message)),
    );
    const excerpts = [...listed.values()].reverse().flat();
    return {
      excerpts,
      keywordScores: Float64Array.from(excerpts, (_, index) => 1 + index / excerpts.length),
    };
  }

  const { messages, statistics } = await shortlistMessages(store, scope, terms, isExcluded);
  const surroundings = (
    await Promise.all([
      loadThreadEnds(store, scope, messages),
      loadSurroundings(store, memory.place, scope, messages),
    ])
  ).flat();
  const isWanted = (message: ReadMessage): boolean =>
    !isExcluded(message) && (!authorName || nameMatcher(authorName).test(message.author?.name ?? ""));
  const wanted = [...messages, ...surroundings.flatMap((each) => each.messages).filter(isWanted)];
  const excerpts = arrangeExcerpts(joinStretches(surroundings), await loadExcerpts(store, memory, wanted));
  const { scores } = await scoreByBm25(excerpts, terms, statistics);
  const isRelevant = query.isDeliberate || bearsOnQuestion(excerpts, text, statistics);
  return { excerpts, keywordScores: isRelevant ? scores : scores.fill(0) };
}

/**
 * Returns the excerpts of as many of the messages as `MAX_CHARACTERS` allows, by message. Earlier ones go
 * first.
 */
export async function loadExcerpts(
  store: Store,
  { place }: Mirror,
  messages: ReadMessage[],
): Promise<Map<string, Excerpt[]>> {
  let free = MAX_CHARACTERS;
  const distinct = [...new Map(messages.map((message) => [message._id, message])).values()];
  const affordable = distinct.filter(({ text, textLength = text.length }, index) => {
    if (index > 0 && textLength > free) return false;
    // However long one message is, it leaves room for others.
    free -= Math.min(textLength, MAX_CHARACTERS / 2);
    return true;
  });
  const excerptsById = new Map<string, Excerpt[]>();
  for await (const message of yieldingToEventLoop(await withStoredText(store, place.workspaceId, affordable)))
    if (message.text) excerptsById.set(message._id, excerptsOfMirrored(place, message));
  return excerptsById;
}

/** Splits a mirrored message, whose text has been filled in, into excerpts. */
export function excerptsOfMirrored(channel: Place, mirrored: ReadMessage): Excerpt[] {
  const { mirrorId, messageId, threadId, author, sentAt, text } = mirrored;
  const source = {
    conversationId: mirrorId,
    messageId,
    place: { ...channel, threadId },
    position: 0,
    createdAt: sentAt,
    by: author,
    mirrored,
  };
  return [...excerptsOf(source, text)];
}
