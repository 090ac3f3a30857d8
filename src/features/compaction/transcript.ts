import { attachmentLabel } from "../../domain/attachment.js";
import type { Visible } from "../../domain/blind.js";
import type { LastExchange, TranscriptMessage } from "../../domain/message.js";
import { filesOf, isFolded, isTranscriptMessage } from "../../domain/message-guards.js";
import { createNameResolver } from "../../domain/names.js";
import type { Person } from "../../domain/place.js";
import { withSources } from "../../domain/sources.js";
import { sliceToTokens } from "../../domain/tokens.js";
import type { History } from "../../engine/history.js";
import type { Passage } from "../../engine/pack.js";
import { yieldingToEventLoop } from "../../support/async.js";
import { formatWeekdayAndDate } from "../../support/text.js";
import { loadAttachmentText } from "../attachments/load.js";
import { type PastTurn, pastTurns } from "../context/past-turns.js";

// Compaction summarizes a conversation, and opens a new one with the summary (the recap) and a word-for-word
// copy of the last exchange. This file reads the input for both.

/** An answer more than this many turns back no longer counts as the last exchange. */
const RECENT_TURNS = 20;

/** Describes each style of merge: an answer that a model wrote from several models' answers. */
const MERGE_LABELS = {
  merge: "merging its earlier answers",
  differences: "listing where its earlier answers agree and differ, without settling it",
  best: "mending the answer that the team chose from the others",
};

export interface CompactionTranscript {
  passages: Passage[];
  messageCount: number;
  from: Date;
  to: Date;
  lastExchange: LastExchange;
  /** The names of the files that were cut to their opening. */
  abridged: string[];
}

/**
 * Reads the whole conversation as dated passages, oldest first, without unfinished or failed messages, or
 * folded answers (those that a merge has replaced). Each file is cut to `fileTokens`.
 */
export async function readTranscript(
  history: History,
  readerModelId: string,
  fileTokens: number,
): Promise<CompactionTranscript> {
  const messages: Visible<TranscriptMessage>[] = [];
  for await (const message of history.newestFirst()) {
    if (message.status === "complete" && isTranscriptMessage(message) && !isFolded(message))
      messages.push(message);
  }
  messages.reverse();
  const nameOf = createNameResolver((await history.conversation()).people ?? []);
  const passages: Passage[] = [];
  const abridged: string[] = [];
  const includedFileIds = new Set<string>();
  for await (const message of yieldingToEventLoop(messages)) {
    const heading = formatWeekdayAndDate(message.createdAt);
    const carriedTurns = (message.kind === "recap" && message.lastExchange) || [];
    passages.push(
      { heading, label: speakerOf(message, nameOf), text: withSources(message) },
      ...carriedTurns.map(({ role, text }) => ({ heading, label: `Just before that recap, ${role}`, text })),
    );
    for (const ref of filesOf(message).filter(
      ({ id }) => !includedFileIds.has(id) && includedFileIds.add(id),
    )) {
      const whole = ref.image ? "(an image)" : ((await loadAttachmentText(history, ref)) ?? "(deleted)");
      const isLong = !ref.image && ref.tokens > fileTokens;
      if (isLong) abridged.push(ref.name);
      passages.push({
        heading,
        label: attachmentLabel(ref, nameOf),
        text: isLong ? `${sliceToTokens(whole, fileTokens)}\n[The file goes on.]` : whole,
      });
    }
  }

  return {
    passages,
    abridged,
    messageCount: messages.length,
    from: messages[0]?.createdAt ?? new Date(),
    to: messages.at(-1)?.createdAt ?? new Date(),
    lastExchange: await readLastExchange(history, readerModelId),
  };
}

function speakerOf(message: Visible<TranscriptMessage>, nameOf: (person: Person) => string): string {
  if (message.kind === "user") return nameOf(message.author);
  if (message.kind === "recap") return "Recap of an earlier conversation";
  const { merges, letter } = message;
  if (merges) return `Assistant, ${MERGE_LABELS[merges.style ?? "merge"]}`;
  return letter ? `Assistant, answer ${letter} of several` : "Assistant";
}

/**
 * Returns the turns that the next conversation keeps word for word: the last answer with its prompt, as the
 * model `modelId` would see them, and the last two turns if those are different ones.
 */
export async function readLastExchange(history: History, modelId: string): Promise<LastExchange> {
  const nameOf = createNameResolver((await history.conversation()).people ?? []);
  const recent: PastTurn[] = [];
  for await (const turn of pastTurns(history, modelId)) if (recent.push(turn) === RECENT_TURNS) break;
  const answerIndex = recent.findIndex(({ role, isRecap }) => role === "assistant" && !isRecap);
  return recent
    .filter(
      ({ isRecap }, index) =>
        !isRecap && (index < 2 || (answerIndex >= 0 && (index === answerIndex || index === answerIndex + 1))),
    )
    .reverse()
    .map((turn) => toExchangeTurn(turn, nameOf));
}

/** Converts a turn to the form in which a recap stores it. Its files are referred to, not copied. */
export function toExchangeTurn(
  { role, text, message, refs, sourceIds }: PastTurn,
  nameOf: (person: Person) => string,
): LastExchange[number] {
  const showsAuthor = message.kind === "user" && !message.place.direct;
  return {
    role,
    text: showsAuthor ? `${nameOf(message.author)}: ${text}` : text || "(A file.)",
    sourceIds,
    attachments: refs,
  };
}
