import type { Purpose } from "../db/usage.js";
import { type CatalogModel, replyAllowance } from "../domain/model.js";
import { type Prompt, promptTokens } from "../domain/prompt.js";
import type { ModelFailure } from "../llm/types.js";
import { ContextOverflowError } from "./window-tracker.js";
import { WorkFailure, type WorkRun } from "./work-run.js";

const WORTH_A_SECOND_TRY: ModelFailure["kind"][] = ["broken-stream", "empty"];
/** With a reply limit below this many tokens, a model has no room to think before it answers. */
const ROOM_TO_THINK = 4096;
const LONGEST_REPLY = 32_768;
/** This many words in a row, found in both a reply and the instructions, are taken to be copied. */
const RUN_OF_WORDS = 6;
/**
 * A reply echoes its instructions if it repeats this many of their word runs, or if this share of its own
 * runs are copied.
 */
const ECHO = { runs: 20, share: 0.3 };

export interface CompletionTask {
  model: CatalogModel;
  purpose: Purpose;
  /** Quorum's own instructions in the prompt, which a reply must not merely repeat. */
  instructions: string;
}

/**
 * Turns thinking off for an Ollama model whose reply limit is small. Such models think by default, and their
 * thinking counts toward the limit.
 */
export const thinkingWithin = (model: CatalogModel, replyTokens: number): CatalogModel =>
  model.onOllama && replyTokens < ROOM_TO_THINK
    ? { ...model, reasoningEffort: model.reasoningEffort ?? "none" }
    : model;

/** Lists every run of consecutive words in a text. */
function runsIn(text: string): string[] {
  const words = text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return words.slice(RUN_OF_WORDS - 1).map((_, at) => words.slice(at, at + RUN_OF_WORDS).join(" "));
}

function echoes(reply: string, instructions: string): boolean {
  const given = new Set(runsIn(instructions));
  const written = runsIn(reply);
  const repeated = written.filter((run) => given.has(run)).length;
  return repeated >= ECHO.runs || repeated > written.length * ECHO.share;
}

/**
 * Calls a model for text that the work needs but does not stream, such as a summary. A reply that is broken,
 * empty, used up by thinking or an echo of the instructions gets one more try. Throws `WorkFailure` if the
 * call fails.
 */
export async function complete(
  run: WorkRun,
  { model, purpose, instructions }: CompletionTask,
  prompt: Prompt,
): Promise<string> {
  const { window, ratio } = run.windows.size(model);
  const maxOutputTokens = replyAllowance({ ...model, contextWindow: window });
  const call = { ...prompt, model: thinkingWithin(model, maxOutputTokens), purpose, maxOutputTokens };
  let result = await run.callModel(call);
  if (result.ending !== "complete" && result.tokens.reasoning > result.tokens.output / 2) {
    // Some models cannot be kept from thinking, so the second call also gets all the room that the window has
    // left.
    const room = Math.min(
      model.maxOutputTokens ?? LONGEST_REPLY,
      Math.floor(window - promptTokens(prompt) * ratio),
    );
    result = await run.callModel({
      ...call,
      model: { ...model, reasoningEffort: "none" },
      maxOutputTokens: Math.max(room, maxOutputTokens),
    });
  } else if (
    result.ending === "failed"
      ? WORTH_A_SECOND_TRY.includes(result.failure.kind)
      : echoes(result.text, instructions)
  ) {
    result = await run.callModel(call);
  }
  if (result.ending === "failed") throw new WorkFailure(result.failure);
  if (result.inputCut) throw new ContextOverflowError("The model's server cuts what it is sent.");
  if (echoes(result.text, instructions))
    throw new WorkFailure({
      message: `${model.id} repeated its instructions instead of following them. Try again, or have an admin choose a larger model with \`/quorum admin defaults\`.`,
    });
  return result.ending === "cut-off" ? `${result.text}\n\n(cut off at the model's limit)` : result.text;
}
