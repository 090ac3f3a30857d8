import { estimateTokens } from "./tokens.js";

/** As much of the text's opening as fits, never ending inside a character. */
export function sliceToTokens(text: string, tokens: number): string {
  let opening = text.slice(0, Math.max(0, tokens) * 8);
  for (let taken = estimateTokens(opening); opening && taken > tokens; taken = estimateTokens(opening)) {
    opening = opening.slice(0, Math.floor(opening.length * (tokens / taken) * 0.98));
  }
  return opening.replace(/[\ud800-\udbff]$/, "");
}
