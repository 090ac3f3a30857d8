import { estimateTokenCount } from "tokenx";

/** Providers charge about 250 to 1,600 tokens for a screenshot or a photo. */
export const IMAGE_TOKENS = 1_200;

/** What tokenx takes for long words: runs that may be hex or base64, and runs of emoji. */
const DENSE_RUN = /[A-Za-z0-9+]{20,}|[\u{1F000}-\u{1FAFF}]+/gu;

/** Errs on the high side, because it decides what fits a model's window. */
export function estimateTokens(text: string): number {
  let dense = 0;
  const prose = text.replace(DENSE_RUN, (run) => {
    const isEmoji = run.charCodeAt(0) > 0x7f;
    if (!isEmoji && !/\d/.test(run)) return run;
    dense += isEmoji ? run.length : run.length / 1.5;
    return " ";
  });
  return Math.ceil(Math.max(dense + estimateTokenCount(prose), Buffer.byteLength(text) / 4));
}
