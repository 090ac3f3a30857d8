import { estimateTokenCount } from "tokenx";
import { trimLoneSurrogate } from "../support/text.js";

/** Providers charge about 250 to 1,600 tokens for a screenshot or a photo. */
export const IMAGE_TOKENS = 1_200;

/** Audio is counted in tokens too, so that one kind of price and one budget cover every call. */
export const AUDIO_TOKENS_PER_MINUTE = 1_000;

/** Text that tokenx undercounts as long words: runs that may be hex or base64, and runs of emoji. */
const DENSE_RUN = /[A-Za-z0-9+]{20,}|[\u{1F000}-\u{1FAFF}]+/gu;

/**
 * A very long text is estimated from this many evenly spread samples, so that no estimate blocks the process.
 */
const SAMPLES = 64;
const SAMPLE_LENGTH = 512;

/**
 * Estimates a text's tokens. It errs on the high side, because the estimate decides what fits a model's
 * window.
 */
export function estimateTokens(text: string): number {
  const atLeast = Buffer.byteLength(text) / 4;
  if (text.length <= SAMPLES * SAMPLE_LENGTH) return Math.ceil(Math.max(countTokens(text), atLeast));
  const step = text.length / SAMPLES;
  let sampled = 0;
  for (let index = 0; index < SAMPLES; index++) {
    const start = Math.floor(index * step);
    sampled += countTokens(text.slice(start, start + SAMPLE_LENGTH));
  }
  return Math.ceil(Math.max((sampled * step) / SAMPLE_LENGTH, atLeast));
}

function countTokens(text: string): number {
  let dense = 0;
  const prose = text.replace(DENSE_RUN, (run) => {
    const isEmoji = run.charCodeAt(0) > 0x7f;
    if (!isEmoji && !/\d/.test(run)) return run;
    dense += isEmoji ? run.length : run.length / 1.5;
    return " ";
  });
  return dense + estimateTokenCount(prose);
}

/** Returns as much of a text's start as fits in the tokens, without cutting a character in two. */
export function sliceToTokens(text: string, tokens: number): string {
  let opening = text.slice(0, Math.max(0, tokens) * 8);
  for (
    let openingTokens = estimateTokens(opening);
    opening && openingTokens > tokens;
    openingTokens = estimateTokens(opening)
  ) {
    opening = opening.slice(0, Math.floor(opening.length * (tokens / openingTokens) * 0.98));
  }
  return trimLoneSurrogate(opening);
}

/**
 * Shortens a text to the tokens by leaving out its middle. The start and the end usually say what is wanted.
 */
export function abridge(text: string, tokens: number): string {
  const totalTokens = estimateTokens(text);
  if (totalTokens <= tokens) return text;
  const gap = "\n[… the middle is left out …]\n";
  const half = (tokens - estimateTokens(gap)) / 2;
  let end = text.slice(text.length - Math.floor((text.length * half) / totalTokens));
  while (end && estimateTokens(end) > half) end = end.slice(Math.ceil(end.length / 10));
  return sliceToTokens(text, half) + gap + end.replace(/^[\udc00-\udfff]/, "");
}

/** Estimates the input tokens of a call to an image model. */
export const drawingTokens = (text: string, images: number): number =>
  estimateTokens(text) + images * IMAGE_TOKENS;
