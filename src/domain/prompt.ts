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

/** A model's turn that called tools, and what they returned. */
export interface ToolStep {
  /** As `llm/` gave it. Nothing else reads it. */
  said: string;
  tokens: number;
  results: ToolResult[];
}

export interface Prompt {
  system: string;
  /** Roles alternate, and the first and last are the user's. */
  turns: Turn[];
  tools?: ToolSpec[];
  /** They follow the last turn. */
  steps?: ToolStep[];
}

/** A call's id, and the marks around a result. */
const RESULT_OVERHEAD = 20;

export const toolTokens = (tools: ToolSpec[]): number =>
  tools.reduce(
    (sum, tool) => sum + estimateTokens(JSON.stringify([tool.name, tool.description, tool.schema])),
    0,
  );

export const partsOf = ({ turns, steps = [] }: Prompt): Pick<Turn, "text" | "images">[] => [
  ...turns,
  ...steps.flatMap(({ results }) => results),
];

export function promptTokens(prompt: Prompt): number {
  const { system, tools = [], steps = [] } = prompt;
  return partsOf(prompt).reduce(
    (sum, { text, images = [] }) => sum + estimateTokens(text) + images.length * IMAGE_TOKENS,
    steps.reduce(
      (sum, { tokens, results }) => sum + tokens + results.length * RESULT_OVERHEAD,
      estimateTokens(system) + toolTokens(tools),
    ),
  );
}
