import { estimateTokens, IMAGE_TOKENS } from "./tokens.js";

export interface Image {
  mediaType: string;
  data: Uint8Array;
}

export interface Turn {
  role: "user" | "assistant";
  text: string;
  images?: Image[];
}

export interface Prompt {
  system: string;
  /** Roles alternate, and the first and last are the user's. */
  turns: Turn[];
}

export function promptTokens({ system, turns }: Prompt): number {
  return turns.reduce(
    (sum, { text, images = [] }) => sum + estimateTokens(text) + images.length * IMAGE_TOKENS,
    estimateTokens(system),
  );
}
