import { smallerWindowAdvice } from "../../catalog/model-list.js";
import type { VisibleMessage } from "../../domain/blind.js";
import type { Answer } from "../../domain/message.js";
import { isComparisonAnswer } from "../../domain/message-guards.js";
import { type CatalogModel, promptAllowance } from "../../domain/model.js";
import type { Prompt } from "../../domain/prompt.js";
import { estimateTokens } from "../../domain/tokens.js";
import type { History } from "../../engine/history.js";
import { WorkFailure, type WorkRun } from "../../engine/work-run.js";
import { formatNumber, pluralize } from "../../support/text.js";
import { type Fitted, fitHistory, tokensOf } from "./fit-turns.js";
import { type PastTurn, pastTurns } from "./past-turns.js";
import { type Recalled, recall, recallRoom } from "./recall/recall.js";
import { systemPrompt } from "./system-prompt.js";
import { writeTurns } from "./write-turns.js";

export interface Context extends Prompt {
  /** What the model was not given. Counting takes a query, so it is done apart, while the model answers. */
  notes(): Promise<string[]>;
  /** What no model could be given of the messages that it answers. */
  inputNotes: string[];
  recalled: Answer["recalled"];
  /** Whether a compaction would pay. */
  long: boolean;
}

interface Wanted {
  /** Tokens that stay free. */
  reserved?: number;
  /** More of them, for this model's tools. Compared models recall the same passages all the same. */
  forTools?: number;
  /** What the model is told that it can do. */
  reach?: string;
  history?: History;
}

const SMALLEST_PROMPT = 200;
const OFFER_COMPACT_FROM = { share: 0.75, tokens: 100_000 };

/**
 * The newest turns that fit the model's window, ending with the history's prompt, and the passages of the rest that
 * bear on it.
 */
export async function buildContext(
  run: WorkRun,
  model: CatalogModel,
  { reserved = 0, forTools = 0, reach, history = run.history }: Wanted = {},
): Promise<Context> {
  const [system, prompt] = await Promise.all([systemPrompt(history, reach), promptOf(history)]);
  const taken = reserved + estimateTokens(system);
  // A prompt that only the model's real size has made too long is abridged instead.
  if (
    taken + tokensOf(prompt) > promptAllowance(model) ||
    (taken + SMALLEST_PROMPT > run.windows.allowance(model) &&
      taken + tokensOf(prompt) > run.windows.allowance(model))
  ) {
    throw new WorkFailure({
      message:
        "The prompt, with any pins and instructions, is too long for this model's window. Shorten it, or choose a model with a larger one.",
      detail:
        `About ${formatNumber(estimateTokens(system + prompt.text))} tokens, in a window of ${formatNumber(model.contextWindow)}. ${windowAdvice(model)}`.trim(),
    });
  }
  // The question comes before the tools.
  const spare = Math.max(0, Math.min(forTools, run.windows.allowance(model) - taken - tokensOf(prompt)));
  const { fitted, recalled } = await fitAndRecall(
    run,
    history,
    model,
    { taken, forTools: spare },
    tokensOf(prompt),
  );
  const { turns, notes: imageNotes } = await writeTurns(run, fitted.turns, recalled, model.vision);
  const { oldestKept, inputNotes, used } = fitted;
  const size = run.windows.size(model);
  const notes = [...fitted.notes, ...imageNotes];

  return {
    system,
    turns,
    inputNotes,
    recalled: recalled && { passages: recalled.passages, place: recalled.place },
    long:
      oldestKept !== undefined ||
      taken + used >=
        Math.min((OFFER_COMPACT_FROM.share * size.window) / size.ratio, OFFER_COMPACT_FROM.tokens),
    notes: async () => [
      ...notes,
      ...(oldestKept ? [await leftOutTurns(history, oldestKept)] : []),
      ...(model.statedWindow && hidesSomething(fitted) ? [windowAdvice(model)] : []),
    ],
  };
}

function windowAdvice(model: CatalogModel): string {
  if (model.statedWindow) return `${smallerWindowAdvice(model)}.`;
  if (model.windowSource === "guess")
    return "That size is a guess, which an admin can correct with `/quorum admin models set ID context=N`.";
  return model.onOllama ? "OLLAMA_CONTEXT_LENGTH raises it, where Ollama runs." : "";
}

async function promptOf(history: History): Promise<PastTurn> {
  const { value: prompt } = await pastTurns(history, "").next();
  if (prompt?.message.position === history.at.position) return prompt;
  throw new WorkFailure({ message: "The question was deleted before it was answered." });
}

/** Compared models get the same passages: those that the one with the smallest window needs. */
async function fitAndRecall(
  run: WorkRun,
  history: History,
  model: CatalogModel,
  room: { taken: number; forTools: number },
  promptTokens: number,
): Promise<{ fitted: Fitted; recalled?: Recalled }> {
  const own = run.windows.allowance(model);
  const sharedAllowance = isComparisonAnswer(run.message) ? run.message.sharedAllowance : undefined;
  const taken = room.taken + (sharedAllowance ? 0 : room.forTools);
  const narrowest = Math.min(own, sharedAllowance ?? own);
  const forRecall = Math.max(
    0,
    Math.min(recallRoom(narrowest), Math.floor((narrowest - taken - promptTokens) / 2)),
  );
  const reader = sharedAllowance ? { id: "", vision: true } : model;

  const plan = await history.memoize(
    `recall ${reader.id} ${sharedAllowance ? narrowest : narrowest - taken}`,
    async () => {
      const whole = (await history.conversation()).continuesId
        ? undefined
        : await fitHistory(history, reader, narrowest - taken);
      if (whole && !hidesSomething(whole)) return { fitted: whole, kept: 0 };
      const fitted = await fitHistory(history, reader, narrowest - taken - forRecall);
      return { fitted, kept: forRecall, recalled: await recall(run, history, fitted, forRecall) };
    },
  );
  if (reader === model) return plan;
  const free = own - taken - plan.kept;
  const forTools = Math.max(0, Math.min(room.forTools, free - promptTokens));
  return { ...plan, fitted: await fitHistory(history, model, free - forTools) };
}

const hidesSomething = ({ oldestKept, turns }: Fitted): boolean =>
  oldestKept !== undefined ||
  turns.some(
    ({ cutAt, refs, files = [] }) =>
      cutAt ||
      refs.some((ref) => !ref.image && !files.some((file) => file.ref === ref && file.tokens === ref.tokens)),
  );

async function leftOutTurns(
  history: History,
  { conversationId, position, kind }: VisibleMessage,
): Promise<string> {
  const [before, { recapId }] = await Promise.all([
    history.store.messages.countTranscriptBefore(conversationId, position),
    history.conversation(),
  ]);
  // If the oldest turn kept is an answer, its prompt shares its position and was left out too.
  const leftOut = Math.max(1, before + Number(kind === "answer") - Number(recapId !== undefined));
  return `${pluralize(leftOut, "earlier turn")} left out to fit the model's window.`;
}
