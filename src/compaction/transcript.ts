import type { History } from "../conversations/history.js";
import { pastTurns } from "../conversations/past-turns.js";
import { type Message, SPOKEN_KINDS } from "../db/messages/message.js";
import type { Passage } from "../work/condense.js";

export interface Transcript {
  passages: Passage[];
  messageCount: number;
  from: Date;
  to: Date;
  lastExchange: NonNullable<Message["lastExchange"]>;
}

/** All of the conversation, oldest first, without what is unfinished, failed or folded. */
export async function readTranscript(history: History): Promise<Transcript> {
  const messages: Message[] = [];
  for await (const message of history.newestFirst()) {
    const counts = message.status === "complete" && SPOKEN_KINDS.includes(message.kind);
    if (counts && !message.consolidatedMessageId) messages.push(message);
  }
  messages.reverse();
  const textFiles = messages.flatMap(({ attachments = [] }) => attachments.filter(({ image }) => !image));
  const files = await history.store.attachments.getAttachmentsByIds(textFiles.map(({ id }) => id));
  const contents = new Map(files.map(({ _id, text }) => [_id, text]));

  return {
    passages: messages.flatMap((message) => [
      { label: speaker(message), text: message.text },
      ...(message.lastExchange ?? []).map(({ role, text }) => ({
        label: `Just before that recap, ${role}`,
        text,
      })),
      ...(message.attachments ?? []).map(({ id, name }) => ({
        label: `File: ${name}`,
        text: contents.get(id) ?? "(an image)",
      })),
    ]),
    messageCount: messages.length,
    from: messages[0]?.createdAt ?? new Date(),
    to: messages.at(-1)?.createdAt ?? new Date(),
    lastExchange: await lastExchange(history),
  };
}

function speaker({ kind, author, letter, isConsolidation }: Message): string {
  if (kind === "user") return author.name;
  if (kind === "recap") return "Recap of an earlier conversation";
  if (isConsolidation) return "Assistant, merging its earlier answers";
  return letter ? `Assistant, answer ${letter} of several` : "Assistant";
}

/** The last prompt with its answer; in a thread that ends with people talking, the last two messages. */
async function lastExchange(history: History): Promise<Transcript["lastExchange"]> {
  const exchange: Transcript["lastExchange"] = [];
  for await (const { role, text, message } of pastTurns(history.newestFirst(), "")) {
    const named = message.kind === "user" && !message.place.direct;
    exchange.unshift({ role, text: named ? `${message.author.name}: ${text}` : text || "(A file.)" });
    if (exchange.length === 2) break;
  }
  return exchange;
}
