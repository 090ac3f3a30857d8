import type { CallPurpose } from "../db/usage.js";
import { type CatalogModel, replyTokenLimit } from "../domain/model.js";
import { type Prompt, promptTokens } from "../domain/prompt.js";
import type { ModelFailure } from "../llm/types.js";
import { ContextOverflowError } from "./window-tracker.js";
import { WorkFailure, type WorkRun } from "./work-run.js";

const RETRYABLE_FAILURES: ModelFailure["kind"][] = ["broken-stream", "empty"];
/** With a reply limit below this many tokens, a model has no room to think before it answers. */
const MIN_TOKENS_FOR_THINKING = 4096;
const MAX_REPLY_TOKENS = 32_768;
/**
 * This many words in a row (an n-gram), found in both a reply and the instructions, are taken to be copied.
 */
const NGRAM_LENGTH = 6;
/**
 * A reply echoes its instructions if it repeats this many of their n-grams, or if this share of its own are
 * copied.
 */
const ECHO_THRESHOLD = { runs: 20, share: 0.3 };

/** Ends a reply that reached the model's length limit, so that whoever reads it knows that it is incomplete. */
export const REPLY_CUT_MARKER = "\n\n(cut off at the model's limit)";

export interface CompletionTask {
  model: CatalogModel;
  purpose: CallPurpose;
  /** Quorum's own instructions in the prompt, which a reply must not merely repeat. */
  instructions: string;
}

/**
 * Turns thinking off for an Ollama model whose reply limit is small. Such models think by default, and their
 * thinking counts toward the limit.
 */
export const limitThinking = (model: CatalogModel, replyTokens: number): CatalogModel =>
  model.onOllama && replyTokens < MIN_TOKENS_FOR_THINKING
    ? { ...model, reasoningEffort: model.reasoningEffort ?? "none" }
    : model;

/** Lists every n-gram of words in a text. */
function ngramsIn(text: string): string[] {
  const words = text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return words.slice(NGRAM_LENGTH - 1).map((_, at) => words.slice(at, at + NGRAM_LENGTH).join(" "));
}

function repeatsInstructions(reply: string, instructions: string): boolean {
  const given = new Set(ngramsIn(instructions));
  const written = ngramsIn(reply);
  const repeated = written.filter((run) => given.has(run)).length;
  return repeated >= ECHO_THRESHOLD.runs || repeated > written.length * ECHO_THRESHOLD.share;
}

/**
 * Calls a model for text that a job needs but does not stream, such as a summary. A reply that is broken,
 * empty, used up by thinking or an echo of the instructions gets one more try. Throws `WorkFailure` if the
 * call fails, and `ContextOverflowError` if the prompt was too long.
 */
export async function generateCompletion(
  run: WorkRun,
  { model, purpose, instructions }: CompletionTask,
  prompt: Prompt,
): Promise<string> {
  // `ratio` is the model's real tokens for each estimated token.
  const { window, ratio } = run.windows.size(model);
  const maxOutputTokens = replyTokenLimit({ ...model, contextWindow: window });
  const call = { ...prompt, model: limitThinking(model, maxOutputTokens), purpose, maxOutputTokens };
  let result = await run.callModel(call);
  if (result.ending !== "complete" && result.tokens.reasoning > result.tokens.output / 2) {
    // Thinking used up the reply limit, so try again with thinking off. Some models think regardless, so the
    // second call also gets all the room that the window has left.
    const room = Math.min(
      model.maxOutputTokens ?? MAX_REPLY_TOKENS,
      Math.floor(window - promptTokens(prompt) * ratio),
    );
    result = await run.callModel({
      ...call,
      model: { ...model, reasoningEffort: "none" },
      maxOutputTokens: Math.max(room, maxOutputTokens),
    });
  } else if (
    result.ending === "failed"
      ? RETRYABLE_FAILURES.includes(result.failure.kind)
      : repeatsInstructions(result.text, instructions)
  ) {
    result = await run.callModel(call);
  }
  if (result.ending === "failed") throw new WorkFailure(result.failure);
  if (result.inputCut) throw new ContextOverflowError("The model's server cuts what it is sent.");
  if (repeatsInstructions(result.text, instructions))
    throw new WorkFailure({
      message: `${model.id} repeated its instructions instead of following them. Try again, or have an admin choose a larger model with \`/quorum admin defaults\`.`,
    });
  return result.ending === "cut-off" ? result.text + REPLY_CUT_MARKER : result.text;
}
