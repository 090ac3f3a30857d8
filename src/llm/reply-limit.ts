import { APICallError } from "@ai-sdk/provider";
import { overflowIn } from "./overflow.js";
import { reasonIn } from "./reason.js";

export interface ReplyLimit {
  tokens?: number;
  /** Sent as `max_completion_tokens`. Many compatible servers know only `max_tokens`, so that is tried first. */
  renamed?: boolean;
}

const NAMES_LIMIT = /max_?(completion_|output_?)?tokens/i;
const WANTS_RENAMING = /(unsupported|not supported|deprecated|use).*max_completion_tokens/i;
/** A smaller number in an error is a status or a lower bound. */
const LEAST_LIMIT = 1_024;
/** A prompt that leaves this much of the window does fit: only the limit asked for too much. */
const USEFUL_REPLY = 4_096;

/** A little under what the credit covers, since other calls draw on it too. */
const CREDIT_SHARE = 0.9;
const SHORTEST_AFFORDED = 200;

/** The limit as the server would take it, if the error is about the limit alone. It never grows. */
export function mendReplyLimit(limit: ReplyLimit, error: unknown): ReplyLimit | undefined {
  const { tokens, renamed } = limit;
  if (!APICallError.isInstance(error)) return undefined;
  const reason = (reasonIn(error.responseBody) || error.message).slice(0, 1000);
  // OpenRouter checks the credit against the longest reply, which without a limit is the model's own.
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
  // Google names the first value that is too large.
  return { renamed, tokens: Math.max(...named) - Number(reason.includes("exclusive")) };
}
