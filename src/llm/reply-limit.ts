import { APICallError } from "@ai-sdk/provider";
import { extractErrorReason } from "./error-text.js";
import { parseOverflow } from "./overflow.js";

/** The most tokens that a model may write, and the parameter name under which that limit is sent. */
export interface ReplyLimit {
  tokens?: number;
  /**
   * Whether to send the limit as `max_completion_tokens`. Many compatible servers know only `max_tokens`, so
   * that name is tried first.
   */
  usesCompletionTokens?: boolean;
}

const MENTIONS_LIMIT = /max_?(completion_|output_?)?tokens/i;
const WANTS_COMPLETION_TOKENS = /(unsupported|not supported|deprecated|use).*max_completion_tokens/i;
/**
 * When a provider refuses a reply limit, the limit that it accepts is looked for among the numbers in its
 * error message. Numbers below this one are ignored, as they are more likely a status code or a minimum.
 */
const MIN_PLAUSIBLE_LIMIT = 1_024;
/**
 * Some providers report that a prompt is too long when the prompt and the reply limit together exceed the
 * context window. The call is retried with a lower limit only if that leaves at least this many tokens for
 * the reply.
 */
const MIN_USEFUL_REPLY_TOKENS = 4_096;

/**
 * When OpenRouter refuses a call and says how many tokens the account's credit can pay for, the retry asks
 * for this fraction of them. It is below 1 because other calls draw on the same credit.
 */
const CREDIT_FRACTION = 0.9;
const MIN_AFFORDABLE_TOKENS = 200;

/**
 * Returns the limit to retry with if a provider's error concerns only the reply limit, and otherwise
 * undefined. The limit is never raised.
 */
export function correctReplyLimit(limit: ReplyLimit, error: unknown): ReplyLimit | undefined {
  const { tokens, usesCompletionTokens } = limit;
  if (!APICallError.isInstance(error)) return undefined;
  const reason = (extractErrorReason(error.responseBody) || error.message).slice(0, 1000);
  // OpenRouter checks the credit against the longest possible reply, which is the model's maximum if no limit
  // is set.
  const affordable = Math.floor(Number(/can only afford (\d+)/.exec(reason)?.[1]) * CREDIT_FRACTION);
  if (affordable >= MIN_AFFORDABLE_TOKENS && affordable < (tokens ?? Number.POSITIVE_INFINITY))
    return { usesCompletionTokens, tokens: affordable };
  if (!tokens || ![400, 422].includes(error.statusCode ?? 0)) return undefined;
  // `overflow.limit` is the context window, and `overflow.sent` the prompt's size.
  const overflow = parseOverflow(reason);
  if (overflow) {
    const freeTokens = overflow.limit && overflow.sent ? overflow.limit - overflow.sent : 0;
    return freeTokens >= MIN_USEFUL_REPLY_TOKENS && freeTokens < tokens
      ? { usesCompletionTokens, tokens: freeTokens }
      : undefined;
  }
  if (!MENTIONS_LIMIT.test(reason)) return undefined;
  if (!usesCompletionTokens && WANTS_COMPLETION_TOKENS.test(reason))
    return { tokens, usesCompletionTokens: true };
  // Providers word this error differently, so take the largest number in it that is below the refused limit.
  const candidates = (reason.match(/(?<![\w-])\d+(?![\w-])/g) ?? [])
    .map(Number)
    .filter((figure) => figure >= MIN_PLAUSIBLE_LIMIT && figure < tokens);
  if (candidates.length === 0) return undefined;
  // Google states an exclusive bound, so the largest accepted value is one less.
  return {
    usesCompletionTokens,
    tokens: Math.max(...candidates) - Number(reason.includes("exclusive")),
  };
}
