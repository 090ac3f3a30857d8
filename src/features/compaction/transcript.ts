import { labelOf } from "../../domain/attachment.js";
import type { LastExchange, Spoken } from "../../domain/message.js";
import { filesOf, isFolded, isSpoken } from "../../domain/message.js";
import { namer } from "../../domain/names.js";
import type { Person } from "../../domain/place.js";
import type { Passage } from "../../engine/condense.js";
import type { History } from "../../engine/history.js";
import { loadText } from "../attachments/load.js";
import { type PastTurn, pastTurns } from "../context/past-turns.js";

/** An answer further back than this is no longer the last exchange in any useful sense. */
const RECENT_TURNS = 20;

export interface Transcript {
  passages: Passage[];
  messageCount: number;
  from: Date;
  to: Date;
  lastExchange: LastExchange;
}

/** All of the conversation, oldest first, without what is unfinished, failed or folded. */
export async function readTranscript(history: History, readerModelId: string): Promise<Transcript> {
  const messages: Spoken[] = [];
  for await (const message of history.newestFirst()) {
    if (message.status === "complete" && isSpoken(message) && !isFolded(message)) messages.push(message);
  }
  messages.reverse();
  const contents = new Map<string, string | undefined>();
  for (const ref of messages.flatMap(filesOf))
    contents.set(ref.id, ref.image ? "(an image)" : await loadText(history, ref));
  const nameOf = namer((await history.conversation()).people ?? []);

  return {
    passages: messages.flatMap((message) => [
      { label: speaker(message, nameOf), text: message.text },
      ...((message.kind === "recap" && message.lastExchange) || []).map(({ role, text }) => ({
        label: `Just before that recap, ${role}`,
        text,
      })),
      ...filesOf(message).map((ref) => ({
        label: labelOf(ref, nameOf),
        text: contents.get(ref.id) ?? "(deleted)",
      })),
    ]),
    messageCount: messages.length,
    from: messages[0]?.createdAt ?? new Date(),
    to: messages.at(-1)?.createdAt ?? new Date(),
    lastExchange: await lastExchange(history, readerModelId, nameOf),
  };
}

function speaker(message: Spoken, nameOf: (person: Person) => string): string {
  if (message.kind === "user") return nameOf(message.author);
  if (message.kind === "recap") return "Recap of an earlier conversation";
  const { isConsolidation, letter } = message;
  if (isConsolidation) return "Assistant, merging its earlier answers";
  return letter ? `Assistant, answer ${letter} of several` : "Assistant";
}

/** The last answer with its prompt, as the next model would have seen it, and the last two messages if those are others. */
async function lastExchange(
  history: History,
  modelId: string,
  nameOf: (person: Person) => string,
): Promise<Transcript["lastExchange"]> {
  const recent: PastTurn[] = [];
  for await (const turn of pastTurns(history.newestFirst(), modelId))
    if (recent.push(turn) === RECENT_TURNS) break;
  const answer = recent.findIndex(({ role, isRecap }) => role === "assistant" && !isRecap);
  return recent
    .filter(
      ({ isRecap }, index) =>
        !isRecap && (index < 2 || (answer >= 0 && (index === answer || index === answer + 1))),
    )
    .reverse()
    .map(({ role, text, message: { kind, place, author } }) => ({
      role,
      text: kind === "user" && !place.direct ? `${nameOf(author)}: ${text}` : text || "(A file.)",
    }));
}
