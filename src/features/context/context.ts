import type { Attachment } from "../../db/attachments.js";
import { type CatalogModel, promptAllowance } from "../../domain/model.js";
import type { Prompt, Turn } from "../../domain/prompt.js";
import { estimateTokens, sliceToTokens } from "../../domain/tokens.js";
import type { History } from "../../engine/history.js";
import { WorkFailure } from "../../engine/run.js";
import { count, number } from "../../support/text.js";
import { type FittedTurn, fitTurns, tokensOf } from "./fit-turns.js";
import { type PastTurn, pastTurns, recapTurn } from "./past-turns.js";
import { systemPrompt } from "./system-prompt.js";

interface Context extends Prompt {
  /** What the model was not given. Counting takes a query, so it is done apart, while the model answers. */
  notes(): Promise<string[]>;
  nearlyFull: boolean;
}

const OFFER_COMPACT_FROM = 0.75;

/** The newest turns that fit the model's window, ending with the history's prompt. `reserved` tokens stay free. */
export async function buildContext(history: History, model: CatalogModel, reserved = 0): Promise<Context> {
  const earlier = pastTurns(history.newestFirst(), model.id);
  const [system, recap, { value: prompt }] = await Promise.all([
    systemPrompt(history),
    recapOf(history),
    earlier.next(),
  ]);
  if (prompt?.message.position !== history.at.position) {
    throw new WorkFailure({ message: "The question was deleted before it was answered." });
  }
  const room = promptAllowance(model) - reserved - estimateTokens(system);
  if (tokensOf(prompt) > room) {
    throw new WorkFailure({
      message:
        "The prompt, with any pins and instructions, is too long for this model's window. Shorten it, or choose a model with a larger one.",
      detail: `About ${number(estimateTokens(system + prompt.text))} tokens, in a window of ${number(model.contextWindow)}.`,
    });
  }
  const { turns, notes, free, oldestKept } = await fitTurns(prompt, earlier, recap, model, room);

  const { store } = history;
  const files = await store.attachments.getAttachmentsByIds(
    turns.flatMap((turn) => turn.files.map(({ ref }) => ref.id)),
  );
  const stored = new Map(files.map((file) => [file._id, file]));
  const named = !prompt.message.place.direct && turns.length > 1;
  return {
    system,
    turns: alternate(turns.map((turn) => writeTurn(turn, named, stored))),
    nearlyFull:
      oldestKept !== undefined || promptAllowance(model) - free >= OFFER_COMPACT_FROM * model.contextWindow,
    notes: async () => {
      if (!oldestKept) return notes;
      const before = await store.messages.countSpokenBefore(oldestKept.conversationId, oldestKept.position);
      // If the oldest turn kept is an answer, its prompt shares its position and was left out too.
      const leftOut = Math.max(
        1,
        before + Number(oldestKept.kind === "answer") - Number(recap !== undefined),
      );
      return [...notes, `${count(leftOut, "earlier turn")} left out to fit the model's window.`];
    },
  };
}

async function recapOf(history: History): Promise<PastTurn | undefined> {
  const { workspaceId, recapId } = await history.conversation();
  const recap = recapId && (await history.store.messages.getMessage(workspaceId, recapId, "recap"));
  return recap ? recapTurn(recap) : undefined;
}

function writeTurn(
  { role, text, message, files }: FittedTurn,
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
