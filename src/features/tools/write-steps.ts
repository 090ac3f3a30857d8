import type { StoredStep } from "../../db/steps.js";
import type { CatalogModel } from "../../domain/model.js";
import { type Prompt, promptTokens, type ToolResult } from "../../domain/prompt.js";
import { estimateTokens, IMAGE_TOKENS, sliceToTokens } from "../../domain/tokens.js";
import { truncateLine } from "../../support/text.js";
import type { Made } from "./calls.js";

/** A model reply that called tools, with the results of those calls. */
export interface Taken {
  step: StoredStep;
  made: Made[];
}

const CUT = "\n[… the rest is left out, for want of room.]";
const NO_IMAGES = "\n[Left out its images, which this model cannot be given.]";
const ARGUMENTS_LENGTH = 300;

/**
 * Shorter text before a tool call only announces the call. Text of at least this length is part of the
 * answer.
 */
const WORTH_KEEPING = 300;

/** Returns the text of a step if it belongs in the final answer, or else "". */
export const keptText = ({ text }: StoredStep): string => (text.length >= WORTH_KEEPING ? text.trim() : "");

/** Appends text and images to the prompt's last turn, which is the question. */
export const withText = <P extends Prompt>(
  prompt: P,
  text: string,
  images: ToolResult["images"] = [],
): P => ({
  ...prompt,
  turns: prompt.turns.map((turn, index, { length }) =>
    index < length - 1
      ? turn
      : { ...turn, text: `${turn.text}\n\n${text}`, images: [...(turn.images ?? []), ...images] },
  ),
});

/**
 * Adds the steps so far to a prompt, and reports whether any result was cut to stay within `allowance`. A
 * provider accepts earlier tool calls only from the same model and in a request that has tools, so all other
 * steps are written out as plain text.
 */
export function withSteps(
  base: Prompt,
  taken: Taken[],
  model: CatalogModel,
  allowance: number,
): { prompt: Prompt; cut: boolean } {
  const told = base.tools ? taken.findLastIndex(({ step }) => step.modelId !== model.id) + 1 : taken.length;
  const write = (resultOf: (made: Made) => ToolResult): Prompt => {
    const asText = taken.slice(0, told).flatMap(({ made }) => made.map(resultOf));
    const passages = asText.map(
      ({ call, text }) =>
        `[What ${call.name} returned for ${truncateLine(call.input, ARGUMENTS_LENGTH)}]\n${text}`,
    );
    const steps = taken.slice(told).map(({ step: { said, stats }, made }) => ({
      said,
      tokens: stats.tokens.output,
      results: made.map(resultOf),
    }));
    if (passages.length === 0) return { ...base, steps };
    const begun = taken.slice(0, told).flatMap(({ step }) => keptText(step) || []);
    const ending =
      begun.length > 0
        ? [
            "[End of what the tools returned. Your answer has begun as follows. Go on from there, and repeat none of it.]",
            ...begun,
          ]
        : ["[End of what the tools returned. Now answer the message above them.]"];
    const text = [...passages, ...ending].join("\n\n");
    return {
      ...withText(
        base,
        text,
        asText.flatMap(({ images = [] }) => images),
      ),
      steps,
    };
  };
  const all = taken.flatMap(({ made }) => made);
  const frame = promptTokens(write(({ call }) => ({ call, text: CUT })));
  const { fitted, cut } = fitResults(all, model.vision, allowance - frame);
  return { prompt: write((made) => fitted.get(made) as ToolResult), cut };
}

/**
 * Divides the token budget among the results, smallest first, so that one large result does not crowd out the
 * others.
 */
function fitResults(
  all: Made[],
  vision: boolean,
  room: number,
): { fitted: Map<Made, ToolResult>; cut: boolean } {
  const sized = all
    .map((made) => ({ made, tokens: estimateTokens(made.result.text), images: made.result.images ?? [] }))
    .sort((a, b) => a.tokens + a.images.length * IMAGE_TOKENS - (b.tokens + b.images.length * IMAGE_TOKENS));
  const fitted = new Map<Made, ToolResult>();
  let free = room;
  let cut = false;
  for (const [index, { made, tokens, images }] of sized.entries()) {
    const share = Math.max(0, Math.floor(free / (sized.length - index)));
    const shown = vision && tokens + images.length * IMAGE_TOKENS <= share ? images : [];
    const text = tokens > share ? sliceToTokens(made.result.text, share) + CUT : made.result.text;
    cut ||= tokens > share || shown.length < images.length;
    free -= Math.min(tokens, share) + shown.length * IMAGE_TOKENS;
    fitted.set(made, {
      call: made.call,
      text: shown.length < images.length ? text + NO_IMAGES : text,
      failed: made.result.failed,
      images: shown.map(({ mediaType, data }) => ({ mediaType, data: data.value() })),
    });
  }
  return { fitted, cut };
}
