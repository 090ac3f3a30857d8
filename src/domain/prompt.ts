import { estimateTokens, IMAGE_TOKENS } from "./tokens.js";
import type { ToolCall, ToolSpec } from "./tool.js";

export interface Image {
  mediaType: string;
  data: Uint8Array;
}

export interface Turn {
  role: "user" | "assistant";
  text: string;
  images?: Image[];
}

export interface ToolResult extends Pick<Turn, "text" | "images"> {
  call: ToolCall;
  failed?: boolean;
}

/** A model's turn that called tools, with what the tools returned. */
export interface ToolStep {
  /** The model's turn, serialised by `llm/`. No other module reads it. */
  said: string;
  tokens: number;
  results: ToolResult[];
}

export interface Prompt {
  system: string;
  /** The conversation. Roles alternate, and the first and last turns are the user's. */
  turns: Turn[];
  tools?: ToolSpec[];
  /** The tool steps of the answer so far, which follow the last turn. */
  steps?: ToolStep[];
}

/** The tokens of a tool call's id and of the markup around its result. */
const RESULT_OVERHEAD_TOKENS = 20;

/** Estimates the tokens that the tools' definitions add to a prompt. */
export const toolTokens = (tools: ToolSpec[]): number =>
  tools.reduce(
    (sum, tool) => sum + estimateTokens(JSON.stringify([tool.name, tool.description, tool.schema])),
    0,
  );

/** Lists a prompt's turns and tool results. */
export const contentPartsOf = ({ turns, steps = [] }: Prompt): Pick<Turn, "text" | "images">[] => [
  ...turns,
  ...steps.flatMap(({ results }) => results),
];

/** Estimates the tokens of a whole prompt. */
export function promptTokens(prompt: Prompt): number {
  const { system, tools = [], steps = [] } = prompt;
  return contentPartsOf(prompt).reduce(
    (sum, { text, images = [] }) => sum + estimateTokens(text) + images.length * IMAGE_TOKENS,
    steps.reduce(
      (sum, { tokens, results }) => sum + tokens + results.length * RESULT_OVERHEAD_TOKENS,
      estimateTokens(system) + toolTokens(tools),
    ),
  );
}
