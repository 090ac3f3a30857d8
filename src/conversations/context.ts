import { type CatalogModel, promptAllowance } from "../catalog/model.js";
import type { Attachment, AttachmentRef } from "../db/attachments.js";
import type { Message } from "../db/messages/message.js";
import { sliceToTokens } from "../llm/slice.js";
import { estimateTokens } from "../llm/tokens.js";
import type { Prompt, Turn } from "../llm/types.js";
import { count, number } from "../support/text.js";
import { WorkFailure } from "../work/run.js";
import { leftOutNote } from "./attachments.js";
import type { History } from "./history.js";
import { type PastTurn, pastTurns } from "./past-turns.js";
import { systemPrompt } from "./system-prompt.js";

export interface Context extends Prompt {
  /** What the model was not given. Counting takes a query, so it is done apart, while the model answers. */
  notes(): Promise<string[]>;
  nearlyFull: boolean;
}

interface Chosen extends PastTurn {
  files: { ref: AttachmentRef; tokens: number }[];
}

const OFFER_COMPACT_FROM = 0.75;
/** A name, a role and the marks around them. */
const TURN_OVERHEAD = 12;
const SMALLEST_USEFUL_EXCERPT = 200;

/** The newest turns that fit the model's window, ending with the history's prompt. `reserved` tokens stay free. */
export async function buildContext(history: History, model: CatalogModel, reserved = 0): Promise<Context> {
  const turnsNewestFirst = pastTurns(history.newestFirst(), model.id);
  const [system, first] = await Promise.all([systemPrompt(history), turnsNewestFirst.next()]);
  if (first.done || first.value.message.position !== history.at.position) {
    throw new WorkFailure({ message: "The question was deleted before it was answered." });
  }
  let room = promptAllowance(model) - reserved - estimateTokens(system);
  const chosen: Chosen[] = [];
  const notes: string[] = [];
  let answered = false;
  let next: IteratorResult<PastTurn> = first;
  for (; !next.done; next = await turnsNewestFirst.next()) {
    const turn = next.value;
    const tokens = estimateTokens(turn.text) + TURN_OVERHEAD;
    if (tokens > room) break;
    room -= tokens;
    answered ||= turn.role === "assistant";
    const { files, leftOut } = chooseFiles(turn.message, model, answered ? room / 2 : room);
    room -= files.reduce((sum, file) => sum + file.tokens + TURN_OVERHEAD, 0);
    // What an earlier answer has said of a file is not said again.
    notes.push(...(answered ? [] : (turn.message.notes ?? [])), ...leftOut);
    chosen.push({ ...turn, files });
  }
  const oldest = chosen.at(-1)?.message;
  if (!oldest) {
    throw new WorkFailure({
      message:
        "The prompt is too long for this model's window. Shorten it, or choose a model with a larger one.",
      detail: `About ${number(estimateTokens(first.value.text))} tokens, in a window of ${number(model.contextWindow)}.`,
    });
  }

  const refs = chosen.flatMap(({ files }) => files.map(({ ref }) => ref.id));
  const stored = new Map(
    (await history.store.attachments.getAttachmentsByIds(refs)).map((file) => [file._id, file]),
  );
  const named = !oldest.place.direct && chosen.length > 1;
  const overflowed = !next.done;
  return {
    system,
    turns: alternate(chosen.reverse().map((turn) => writeTurn(turn, named, stored))),
    nearlyFull: overflowed || promptAllowance(model) - room >= OFFER_COMPACT_FROM * model.contextWindow,
    notes: async () => {
      if (!overflowed) return notes;
      const left = await history.store.messages.countSpokenBefore(oldest.conversationId, oldest.position);
      // If the oldest turn kept is an answer, its prompt shares its position and was left out too.
      const turns = Math.max(1, left + Number(oldest.kind === "answer"));
      return [...notes, `${count(turns, "earlier turn")} left out to fit the model's window.`];
    },
  };
}

function chooseFiles(
  message: Message,
  model: CatalogModel,
  room: number,
): { files: Chosen["files"]; leftOut: string[] } {
  const files: Chosen["files"] = [];
  const leftOut: string[] = [];
  let free = room;
  // Smallest first, so that one large file does not crowd out the others.
  for (const ref of (message.attachments ?? []).toSorted((a, b) => a.tokens - b.tokens)) {
    const tokens = Math.min(ref.tokens, Math.floor(free) - TURN_OVERHEAD);
    if (ref.image && !model.vision) {
      leftOut.push(leftOutNote(ref.name, "this model cannot see images"));
    } else if (tokens < ref.tokens && (ref.image || tokens < SMALLEST_USEFUL_EXCERPT)) {
      leftOut.push(leftOutNote(ref.name, "it does not fit the model's window"));
    } else {
      if (tokens < ref.tokens)
        leftOut.push(leftOutNote(`the end of ${ref.name}`, "it does not fit the model's window"));
      files.push({ ref, tokens });
      free -= tokens + TURN_OVERHEAD;
    }
  }
  return { files, leftOut };
}

function writeTurn(
  { role, text, message, files }: Chosen,
  named: boolean,
  stored: Map<string, Attachment>,
): Turn {
  const pieces = [named && message.kind === "user" ? `${message.author.name}: ${text}` : text];
  const images = [];
  for (const { ref, tokens } of files) {
    const file = stored.get(ref.id);
    if (file?.image) images.push({ mediaType: file.image.mediaType, data: file.image.data.value() });
    const content = tokens < ref.tokens ? `${sliceToTokens(file?.text ?? "", tokens)}\n[…]` : file?.text;
    pieces.push(content ? `[File: ${ref.name}]\n${content}` : `[Image: ${ref.name}]`);
  }
  return {
    role,
    text: pieces.filter(Boolean).join("\n\n") || "(A file that could not be included.)",
    images,
  };
}

/** Some servers insist that roles alternate and that the user speaks first. */
function alternate(turns: Turn[]): Turn[] {
  const joined: Turn[] =
    turns[0]?.role === "user" ? [] : [{ role: "user", text: "(Our conversation so far:)" }];
  for (const turn of turns) {
    const last = joined.at(-1);
    if (last?.role === turn.role) {
      last.text += `\n\n${turn.text}`;
      last.images = [...(last.images ?? []), ...(turn.images ?? [])];
    } else {
      joined.push(turn);
    }
  }
  return joined;
}
