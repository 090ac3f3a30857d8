import { type CatalogModel, promptAllowance } from "../../domain/model.js";
import type { Prompt } from "../../domain/prompt.js";
import { estimateTokens } from "../../domain/tokens.js";
import type { History } from "../../engine/history.js";
import type { Run } from "../../engine/run.js";
import { WorkFailure } from "../../engine/run.js";
import { count, number } from "../../support/text.js";
import { fitTurns, tokensOf } from "./fit-turns.js";
import { type PastTurn, pastTurns, recapTurn } from "./past-turns.js";
import { systemPrompt } from "./system-prompt.js";
import { writeTurns } from "./write-turns.js";

interface Context extends Prompt {
  /** What the model was not given. Counting takes a query, so it is done apart, while the model answers. */
  notes(): Promise<string[]>;
  /** What no model could be given of the messages that it answers. */
  inputNotes: string[];
  nearlyFull: boolean;
}

const OFFER_COMPACT_FROM = 0.75;

/** The newest turns that fit the model's window, ending with the history's prompt. `reserved` tokens stay free. */
export async function buildContext(
  run: Run,
  model: CatalogModel,
  reserved = 0,
  history = run.history,
): Promise<Context> {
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
  const { free, oldestKept, inputNotes, ...fitted } = await fitTurns(prompt, earlier, recap, model, room);
  const { turns, notes: imageNotes } = await writeTurns(run, fitted.turns);
  const notes = [...fitted.notes, ...imageNotes];
  const { store } = history;

  return {
    system,
    turns,
    inputNotes,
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
