import type { Store } from "../../db/store.js";
import type { MessageId } from "../../domain/ids.js";
import type { Answer, Trial } from "../../domain/message.js";
import { newUserMessage } from "../../domain/new-message.js";
import { abridge } from "../../domain/tokens.js";
import { History } from "../../engine/history.js";
import { linksToStore } from "../attachments/links.js";
import { pastTurns } from "../context/past-turns.js";
import { loadHistoryAsRead } from "../conversations/history-as-read.js";

/** How much of the conversation before a question its judge sees, so that a follow-up makes sense. */
export const EARLIER_TURNS = { count: 4, tokensEach: 400 };

export interface TrialQuestion {
  /** Ends with the question. It has begun to watch for deletions, and has read no message yet. */
  history: History;
  /** The baseline model's answer in the chat. Unset for a question from a file. */
  stored?: Answer;
}

/** Loads one of a trial's `answerIds`. Undefined if it has been deleted. */
export async function loadQuestion(
  store: Store,
  trial: Trial,
  id: MessageId,
): Promise<TrialQuestion | undefined> {
  if (trial.isFromFile) return loadFileQuestion(store, trial, id);
  // A blind comparison hides which model wrote each answer. An `unmasked` read includes the model regardless.
  const stored = await store.messages.unmasked.getMessage(trial.workspaceId, id, "answer");
  if (!stored) return undefined;
  const history = await loadHistoryAsRead(store, stored);
  // Each conversation counts its deletions, and opening it makes `history` note the current count. That must
  // come before any message is read, or a deletion between the two would go unnoticed.
  return (await history.open(stored.conversationId)) ? { history, stored } : undefined;
}

async function loadFileQuestion(
  store: Store,
  trial: Trial,
  id: MessageId,
): Promise<TrialQuestion | undefined> {
  const { conversationId, place, author, position, createdAt } = trial;
  const watcher = new History(store, trial);
  if (!(await watcher.open(conversationId))) return undefined;
  const text = (await store.attachments.getAttachment(id))?.text;
  if (text === undefined) return undefined;
  const loneQuestion = newUserMessage(
    { _id: conversationId, place },
    { _id: id, author, position, createdAt, text, links: linksToStore(text) },
  );
  const replay = { askedAt: createdAt, modelId: trial.against.id, laterPins: [], loneQuestion };
  return { history: new History(store, trial, watcher, replay) };
}

/** Returns the question's history as the new model gets it: with the instructions that are tried, if any. */
export function withTriedInstructions(history: History, { tried }: Trial): History {
  const { store, at, replay } = history;
  if (!replay || tried?.instructions === undefined) return history;
  return new History(store, at, history, { ...replay, channelInstructions: tried.instructions });
}

/** Lists the few turns that came just before the question, oldest first, each with its speaker. */
export async function listEarlierTurns(history: History): Promise<string[]> {
  const earlier: string[] = [];
  // The second argument is a model's id: where several models answered an earlier question, it selects that
  // model's answer. It is empty because a trial's history always uses the baseline model's id instead.
  for await (const { role, text, message } of pastTurns(history, "")) {
    if (message.kind !== "user" || message.position !== history.at.position)
      earlier.unshift(
        `${role === "user" ? "Person" : "Assistant"}: ${abridge(text, EARLIER_TURNS.tokensEach)}`,
      );
    if (earlier.length === EARLIER_TURNS.count) break;
  }
  return earlier;
}
