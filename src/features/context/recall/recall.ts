import type { AttachmentRef } from "../../../domain/attachment.js";
import { LIMITS } from "../../../domain/limits.js";
import { filesOf, isRecallable } from "../../../domain/message-guards.js";
import type { Mirror } from "../../../domain/mirror.js";
import { createNameResolver } from "../../../domain/names.js";
import type { Place } from "../../../domain/place.js";
import { channelOf } from "../../../domain/place.js";
import type { Remembered } from "../../../domain/remembered.js";
import type { History } from "../../../engine/history.js";
import type { WorkRun } from "../../../engine/work-run.js";
import { loadAttachmentText } from "../../attachments/load.js";
import { withStoredText } from "../../mirror/stored-text.js";
import type { FittedHistory, FittedTurn } from "../fit-turns.js";
import { scoreByEmbedding } from "./embeddings.js";
import { formatPassages, selectWithinBudget } from "./format.js";
import { confirmForRun, searchBeforeQuestion, toRemembered, withNewestMessages } from "./from-memory.js";
import type { Excerpt } from "./passages.js";
import { rankExcerpts } from "./rank.js";
import { isFollowUp } from "./relevance.js";
import { scoreByKeywords } from "./score.js";
import { excerptsOfMirrored, type MemoryCandidates } from "./search-memory.js";
import { unseenExcerpts } from "./unseen.js";

// To recall is to search the parts of a conversation that a model's prompt has no room for, and the channel's
// memory if that is on, and to quote the relevant passages (excerpts) in the prompt. An excerpt with empty
// `text` stands for an image.

/** Earlier passages, to be given to a model that could not otherwise see them. */
export interface RecalledPassages {
  /** The formatted passages, which go before the question. Empty if there are only `omissions`. */
  text: string;
  image?: AttachmentRef;
  /** The ids of the passages, best first. */
  ids: string[];
  /** Where the best of the passages that are not from the channel's memory was posted. */
  place?: Place;
  remembered?: Remembered;
  /** Notes on the passages that were chosen, but had to be left out. */
  omissions: string[];
}

const WINDOW_SHARE = 0.25;
/**
 * Only this many characters from each end of a long question are searched for, since the request is usually
 * there.
 */
const QUESTION_END_LENGTH = 1000;
/** Begins the id of a passage from the channel's memory. The id of its mirrored message follows. */
const MEMORY_PREFIX = "memory";

/** Returns the most tokens that recalled passages may take, given the most that the whole prompt may take. */
export const recallTokenBudget = (allowance: number): number =>
  Math.min(LIMITS.recallTokens, Math.floor(allowance * WINDOW_SHARE));

/**
 * Searches for passages relevant to the question. `fitted` holds the turns that are already in the prompt,
 * which are not searched, and ends with the question. Undefined if nothing is relevant.
 */
export async function recallPassages(
  run: WorkRun,
  history: History,
  fitted: FittedHistory,
  tokenBudget: number,
): Promise<RecalledPassages | undefined> {
  const [unseen, question, memory] = await Promise.all([
    unseenExcerpts(history, fitted),
    searchTextOf(history, fitted.turns.at(-1)),
    history.memory(),
  ]);
  if (!question) return undefined;
  const searches: MemoryCandidates[] = [
    { excerpts: unseen, keywordScores: await scoreByKeywords(unseen, question) },
  ];
  if (memory) {
    // Passages are given for one turn only, so a follow-up needs those of the question that it follows.
    const followed = isFollowUp(question)
      ? fitted.turns.findLast(({ message }) => message.kind === "user" && !isFollowUp(message.text))
      : undefined;
    const text = followed ? shortenForSearch(followed.message.text) : question;
    searches.push(
      await history.memoize(`memory search ${text}`, async () => {
        const found = await searchBeforeQuestion(history, memory, { text });
        return run.services.config.embeddingModel ? withNewestMessages(history, memory, found) : found;
      }),
    );
  }
  const similarities = await scoreByEmbedding(
    run,
    searches.map(({ excerpts }) => excerpts),
    question,
    memory,
  );
  // A conversation that this one continues is in the memory too, and the prompt may quote other messages.
  const knownIds = new Set([
    ...unseen.map(({ source }) => source.messageId),
    ...fitted.turns.flatMap(({ sourceIds = [], refs }) => [
      ...sourceIds,
      ...refs.flatMap(({ sourceId }) => sourceId ?? []),
    ]),
  ]);
  const bestFirst = searches
    .flatMap((search, index) => rankExcerpts(search, question, similarities?.[index]))
    .filter(({ excerpt: { source } }) => !(source.mirrored && knownIds.has(source.messageId)))
    .sort((a, b) => b.share - a.share)
    .map(({ excerpt }) => excerpt);
  return toRecalledPassages(run, history, bestFirst, tokenBudget);
}

/** Searches the channel's memory by keywords alone, as a model's tool does. Undefined if nothing matches. */
export async function recallFromMemory(
  run: WorkRun,
  memory: Mirror,
  query: Parameters<typeof searchBeforeQuestion>[2],
  tokenBudget: number,
): Promise<RecalledPassages | undefined> {
  const ranked = rankExcerpts(
    await searchBeforeQuestion(run.history, memory, { ...query, isDeliberate: true }),
    query.text,
  );
  return toRecalledPassages(
    run,
    run.history,
    ranked.map(({ excerpt }) => excerpt),
    tokenBudget,
  );
}

/** Returns the passages that an earlier answer was given, as far as they still exist. */
export async function recallAgain(
  run: WorkRun,
  history: History,
  fitted: FittedHistory,
  ids: string[],
): Promise<RecalledPassages | undefined> {
  const { store, at } = history;
  const mirroredIds = ids
    .map((id) => id.split(" "))
    .flatMap(([prefix, id = ""]) => (prefix === MEMORY_PREFIX ? id : []));
  const mirrored = mirroredIds.length > 0 ? await store.mirroredMessages.getByIds(mirroredIds) : [];
  const excerpts = [
    ...(await unseenExcerpts(history, fitted)),
    ...(await withStoredText(store, at.place.workspaceId, mirrored)).flatMap((message) =>
      excerptsOfMirrored(channelOf(at.place), message),
    ),
  ];
  const byId = new Map(excerpts.map((excerpt) => [passageIdOf(excerpt), excerpt]));
  return toRecalledPassages(
    run,
    history,
    ids.flatMap((id) => byId.get(id) ?? []),
    Number.POSITIVE_INFINITY,
  );
}

const passageIdOf = ({ source: { messageId, file, mirrored }, start }: Excerpt): string =>
  mirrored ? `${MEMORY_PREFIX} ${mirrored._id} ${start}` : `${messageId} ${file?.id ?? ""} ${start}`;

/**
 * Takes the best excerpts that fit the token budget, and leaves out those that have changed since they were
 * read.
 */
async function toRecalledPassages(
  run: WorkRun,
  history: History,
  bestFirst: Excerpt[],
  tokenBudget: number,
): Promise<RecalledPassages | undefined> {
  const { people = [] } = await history.conversation();
  const chosen = selectWithinBudget(bestFirst, tokenBudget, createNameResolver(people));
  const [intact, { messages, omissions }] = await Promise.all([
    dropStaleExcerpts(
      history,
      chosen.filter(({ source }) => !source.mirrored),
    ),
    confirmForRun(
      run,
      history,
      chosen.flatMap(({ source }) => source.mirrored?._id ?? []),
    ),
  ]);
  // The check may have found an edit, so a remembered passage is taken anew from its message as that is now.
  const current = messages.flatMap((message) => excerptsOfMirrored(channelOf(history.at.place), message));
  const asNow = (excerpt: Excerpt): Excerpt[] => {
    const { mirrored } = excerpt.source;
    const now = mirrored
      ? current.findLast(
          ({ source, start }) => source.mirrored?._id === mirrored._id && start <= excerpt.start,
        )
      : intact.find((each) => each === excerpt);
    return now ? [now] : [];
  };
  const selected = selectWithinBudget(
    [...new Set(chosen.flatMap(asNow))],
    tokenBudget,
    createNameResolver(people),
  );
  if (selected.length + omissions.length === 0) return undefined;
  return {
    text: selected.length > 0 ? formatPassages(selected, createNameResolver(people)) : "",
    image: selected.find(({ text }) => !text)?.source.file,
    ids: selected.map(passageIdOf),
    place: intact[0]?.source.place,
    remembered: toRemembered(selected.flatMap(({ source }) => source.mirrored ?? [])),
    omissions,
  };
}

/** Returns the text to search for: the question, and the message that it replies to. */
async function searchTextOf(history: History, prompt: FittedTurn | undefined): Promise<string> {
  const quote = prompt?.refs.find(({ kind }) => kind === "reply");
  return shortenForSearch(
    [prompt?.text, quote && (await loadAttachmentText(history, quote))].filter(Boolean).join("\n"),
  );
}

function shortenForSearch(text: string): string {
  return text.length > 2 * QUESTION_END_LENGTH
    ? // The end goes first, because keyword search keeps only the first terms of a long text.
      `${text.slice(-QUESTION_END_LENGTH)}\n${text.slice(0, QUESTION_END_LENGTH)}`
    : text;
}

/**
 * Drops the excerpts whose source has been deleted, edited or replaced by a merged answer since they were
 * cached.
 */
async function dropStaleExcerpts(history: History, excerpts: Excerpt[]): Promise<Excerpt[]> {
  const { store, at } = history;
  if (excerpts.length === 0) return [];
  const messages = await store.messages.getMessagesByIds(
    at.place.workspaceId,
    excerpts.map(({ source }) => source.messageId),
  );
  // A conversation summary (recap) or a reply may still refer to a file that was deleted with its original
  // message, so each file's text is loaded to check that it still exists.
  const texts = await Promise.all(
    excerpts.map(({ source: { file }, text }) => (file && text ? loadAttachmentText(history, file) : text)),
  );
  return excerpts.filter(({ source: { messageId, file }, text }, index) => {
    const message = messages.find(({ _id }) => _id === messageId);
    if (!message || texts[index] === undefined) return false;
    const refs =
      message.kind === "recap"
        ? (message.lastExchange ?? []).flatMap(({ attachments = [] }) => attachments)
        : filesOf(message);
    return file
      ? refs.some(({ id }) => id === file.id)
      : isRecallable(message) && message.text.includes(text);
  });
}
