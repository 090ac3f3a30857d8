import { APICallError } from "@ai-sdk/provider";
import { overflowIn } from "./overflow.js";
import { reasonIn } from "./reason.js";

/** The most tokens that a model may write, and the parameter name under which that limit is sent. */
export interface ReplyLimit {
  tokens?: number;
  /**
   * Whether to send the limit as `max_completion_tokens`. Many compatible servers know only `max_tokens`, so
   * that name is tried first.
   */
  renamed?: boolean;
}

const NAMES_LIMIT = /max_?(completion_|output_?)?tokens/i;
const WANTS_RENAMING = /(unsupported|not supported|deprecated|use).*max_completion_tokens/i;
/** A smaller number in an error message is taken for a status code or a lower bound, not for the maximum. */
const LEAST_LIMIT = 1_024;
/**
 * If a prompt leaves this many tokens of the window free, an overflow is fixed by lowering the reply limit.
 */
const USEFUL_REPLY = 4_096;

/**
 * The fraction of the affordable tokens to ask for. It is below 1 because other calls draw on the same
 * credit.
 */
const CREDIT_SHARE = 0.9;
const SHORTEST_AFFORDED = 200;

/**
 * Returns a corrected limit if the error concerns only the reply limit, and otherwise undefined. The limit is
 * never raised.
 */
export function mendReplyLimit(limit: ReplyLimit, error: unknown): ReplyLimit | undefined {
  const { tokens, renamed } = limit;
  if (!APICallError.isInstance(error)) return undefined;
  const reason = (reasonIn(error.responseBody) || error.message).slice(0, 1000);
  // OpenRouter checks the credit against the longest possible reply, which is the model's maximum if no limit
  // is set.
  const affordable = Math.floor(Number(/can only afford (\d+)/.exec(reason)?.[1]) * CREDIT_SHARE);
  if (affordable >= SHORTEST_AFFORDED && affordable < (tokens ?? Number.POSITIVE_INFINITY))
    return { renamed, tokens: affordable };
  if (!tokens || ![400, 422].includes(error.statusCode ?? 0)) return undefined;
  const overflow = overflowIn(reason);
  if (overflow) {
    const room = overflow.limit && overflow.sent ? overflow.limit - overflow.sent : 0;
    return room >= USEFUL_REPLY && room < tokens ? { renamed, tokens: room } : undefined;
  }
  if (!NAMES_LIMIT.test(reason)) return undefined;
  if (!renamed && WANTS_RENAMING.test(reason)) return { tokens, renamed: true };
  const named = (reason.match(/(?<![\w-])\d+(?![\w-])/g) ?? [])
    .map(Number)
    .filter((figure) => figure >= LEAST_LIMIT && figure < tokens);
  if (named.length === 0) return undefined;
  // Google states an exclusive bound, so the largest accepted value is one less.
  return { renamed, tokens: Math.max(...named) - Number(reason.includes("exclusive")) };
}
