import type { ReadMessage } from "../../../db/mirrored-messages.js";
import type { Store } from "../../../db/store.js";
import type { Mirror } from "../../../domain/mirror.js";
import type { Place } from "../../../domain/place.js";
import { withStoredText } from "../../mirror/stored-text.js";
import { type Excerpt, excerptsOf } from "./passages.js";
import { scoreByKeywords } from "./score.js";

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
}

/** The passages that may bear on a query. Those of one thread are together and in order. */
export interface MemoryCandidates {
  excerpts: Excerpt[];
  /** Each excerpt's keyword score, before neighbours are boosted. All are 0 if nothing bears on the query. */
  keywordScores: Float64Array;
}

/** Searches a memory by keywords. */
export async function searchMemory(
  store: Store,
  memory: Mirror,
  query: MemoryQuery,
): Promise<MemoryCandidates> {
  const { text, sentFrom, sentUntil, authorName = "", isExcluded } = query;
  const all = await store.mirroredMessages.list({ mirrorId: memory._id, sentFrom, sentUntil }, 10_000);
  const wanted = all.filter(
    (message) =>
      !isExcluded?.(message) && (message.author?.name ?? "").toLowerCase().includes(authorName.toLowerCase()),
  );
  const excerpts = (await withStoredText(store, memory.place.workspaceId, wanted)).flatMap((message) =>
    excerptsOfMirrored(memory.place, message),
  );
  return { excerpts, keywordScores: await scoreByKeywords(excerpts, text) };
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
