import type { LastExchange, Spoken } from "../../domain/message.js";
import { filesOf, isFolded, isSpoken } from "../../domain/message.js";
import type { Passage } from "../../engine/condense.js";
import type { History } from "../../engine/history.js";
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
  const textFiles = messages.flatMap(filesOf).filter(({ image }) => !image);
  const files = await history.store.attachments.getAttachmentsByIds(textFiles.map(({ id }) => id));
  const contents = new Map(files.map(({ _id, text }) => [_id, text]));

  return {
    passages: messages.flatMap((message) => [
      { label: speaker(message), text: message.text },
      ...((message.kind === "recap" && message.lastExchange) || []).map(({ role, text }) => ({
        label: `Just before that recap, ${role}`,
        text,
      })),
      ...filesOf(message).map(({ id, name }) => ({
        label: `File: ${name}`,
        text: contents.get(id) ?? "(an image)",
      })),
    ]),
    messageCount: messages.length,
    from: messages[0]?.createdAt ?? new Date(),
    to: messages.at(-1)?.createdAt ?? new Date(),
    lastExchange: await lastExchange(history, readerModelId),
  };
}

function speaker(message: Spoken): string {
  if (message.kind === "user") return message.author.name;
  if (message.kind === "recap") return "Recap of an earlier conversation";
  const { isConsolidation, letter } = message;
  if (isConsolidation) return "Assistant, merging its earlier answers";
  return letter ? `Assistant, answer ${letter} of several` : "Assistant";
}

/** The last answer with its prompt, as the next model would have seen it, and the last two messages if those are others. */
async function lastExchange(history: History, modelId: string): Promise<Transcript["lastExchange"]> {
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
      text: kind === "user" && !place.direct ? `${author.name}: ${text}` : text || "(A file.)",
    }));
}
