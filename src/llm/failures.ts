import { APICallError } from "@ai-sdk/provider";
import { providerSettingNames } from "../config/provider-settings.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { formatNumber } from "../support/text.js";
import { extractErrorReason, redactErrorText } from "./error-text.js";
import { StreamIdleError } from "./idle-timeout.js";
import { parseOverflow } from "./overflow.js";
import type { ModelFailure } from "./types.js";

/** A failed model call's explanation for users, and whether to retry it. */
export interface FailureDiagnosis {
  failure: ModelFailure;
  /** The minimum wait before a retry. Unset if the call should not be retried. */
  retryAfterMs?: number;
}

const MAX_RETRY_AFTER_MS = 60_000;
const WAIT_REQUEST = " It asked to wait";

/**
 * Matches an account that is out of credit or has used up a daily quota. The word "quota" is not enough,
 * because Google uses it for per-minute limits too.
 */
const OUT_OF_CREDIT = /insufficient[_ ](quota|credits|balance)|credit balance|PerDay/i;
/** Matches a message that means out of credit, except from Google, where it may be a per-minute limit. */
const QUOTA_EXCEEDED = /exceeded your current quota/i;
/** Matches Google's message for a wrong key, which comes with status 400 instead of 401. */
const WRONG_KEY = /API_KEY_INVALID|API key (not valid|expired)/i;
/** Matches a moderation refusal. OpenRouter sends it with status 403, which otherwise means a refused key. */
const FLAGGED = /moderation|flagged/i;
/** Matches OpenRouter's message for a key whose spending limit is used up, which also has status 403. */
const LIMIT_SPENT = /(budget|key) limit exceeded/i;
/** The codes with which OpenAI and Azure refuse a picture, with status 400. */
const AGAINST_POLICY = /moderation_blocked|content_policy_violation|contentFilter/;
const OUT_OF_MEMORY = /out of memory|requires more system memory|unable to allocate|cudaMalloc failed/i;
/** How many characters of an error are searched for these patterns. */
const MAX_ERROR_TEXT_LENGTH = 4_000;

/** Matches a rate limit that is reported inside a stream, where there is no HTTP status. */
const RATE_LIMITED = /rate[ _-]?limit|too many requests/i;
const MS_PER: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

export const BROKEN_STREAM: ModelFailure = {
  kind: "broken-stream",
  message: "The provider broke off before the answer was complete.",
};
export const MODERATED: ModelFailure = {
  kind: "rejected",
  message: "The provider's moderation refused the request. Reword it, or choose another model.",
};
export const CONTENT_FILTERED: ModelFailure = {
  kind: "rejected",
  message: "The provider's content filter stopped the answer.",
};
const KEY_REFUSED: ModelFailure = {
  kind: "auth",
  message:
    "The provider refused the API key, or it has no access to this model. Whoever runs the bot can check the key.",
};
/** The messages for a model that is unavailable because of how it or its server is set up. */
export const MODEL_UNAVAILABLE_MESSAGES = {
  providerNotSetUp: "The provider is not set up on this server.",
  notInstalled: "The model is not installed on its server.",
  unknownModel: "The provider does not know this model. An admin can check its name.",
  outOfMemory: "The model's server is out of memory. It needs a smaller model or a smaller window.",
};

const NO_CREDIT: ModelFailure = {
  kind: "rate-limit",
  message: "The account with the provider is out of credit or quota. Its owner can add more.",
};

export function unreachableFailure({ name }: ProviderSettings): ModelFailure {
  const { address } = providerSettingNames(name);
  const check = name === "ollama" ? "start it with `ollama serve`, or check" : "check that it runs, and";
  return {
    kind: "unreachable",
    message: "The provider could not be reached.",
    detail: `No answer from ${name}. Whoever runs Quorum can ${address ? `${check} ${address}` : "check the network"}.`,
  };
}

/** Thrown if the prompt exceeds the context window that Ollama has just loaded the model with. */
export class LoadedWindowExceededError extends Error {
  constructor(readonly window: number) {
    super("The prompt does not fit the window that the model is loaded with.");
  }
}

/** Builds the failure for a prompt that exceeds the model's context window. */
const overflowFailure = (overflow: ModelFailure["overflow"]): ModelFailure => ({
  kind: "overflow",
  message: "This is more than the model can read. Send less, or choose a model with a larger window.",
  overflow,
});

export function timeoutFailure(limitMs: number): ModelFailure {
  return { kind: "timeout", message: `No answer came within ${formatWait(limitMs)}.` };
}

/** Classifies an error that the AI SDK threw or sent inside a stream. */
export function explainModelError(error: unknown, provider: ProviderSettings): FailureDiagnosis {
  if (APICallError.isInstance(error)) {
    const { statusCode: status, message, responseBody: body = "", responseHeaders: headers = {} } = error;
    if (status === undefined) return { failure: unreachableFailure(provider), retryAfterMs: 0 };
    // The request succeeded, but its body could not be read.
    if (status < 300) return { failure: BROKEN_STREAM, retryAfterMs: 0 };
    return diagnoseResponse({ status, message, body, headers }, provider);
  }
  // `fetch` reports a network failure as a TypeError.
  if (error instanceof TypeError) return { failure: unreachableFailure(provider), retryAfterMs: 0 };
  if (error instanceof LoadedWindowExceededError)
    return { failure: overflowFailure({ limit: error.window }) };
  if (error instanceof StreamIdleError) {
    const message = `The provider sent nothing for ${formatWait(error.limitMs)}. Try again.`;
    return { failure: { kind: "timeout", message } };
  }

  // An error inside a stream has no HTTP status, so one is inferred from its fields or its text. 529 is
  // Anthropic's status for overload.
  const { statusCode, code, type } = Object(error) as Record<string, unknown>;
  const reason = extractErrorReason(error);
  const body = error instanceof Error ? "" : JSON.stringify(error ?? null);
  const status =
    type === "overloaded_error"
      ? 529
      : Number(statusCode ?? code) || (RATE_LIMITED.test(body.slice(0, MAX_ERROR_TEXT_LENGTH)) ? 429 : 0);
  if (status >= 400 && status < 600)
    return diagnoseResponse({ status, message: reason, body, headers: {} }, provider);
  // Give no detail for an `Error`, because the SDK's messages quote the chunk that could not be parsed.
  if (error instanceof Error || !reason) return { failure: BROKEN_STREAM };
  const failure =
    permanentFailureFromText(`${reason} ${body}`.slice(0, MAX_ERROR_TEXT_LENGTH), provider) ?? BROKEN_STREAM;
  return { failure: { ...failure, detail: redactErrorText(reason, provider) } };
}

/** Classifies a provider's error response by its status, text and headers. */
export function diagnoseResponse(
  response: { status: number; message: string; body: string; headers: Record<string, string> },
  provider: ProviderSettings,
): FailureDiagnosis {
  const { status, headers, body } = response;
  const reason = extractErrorReason(body) || response.message;
  const errorText = `${reason} ${body}`.slice(0, MAX_ERROR_TEXT_LENGTH);
  // Give no detail, because a provider's message about a wrong key often quotes the key.
  if (status === 401 || WRONG_KEY.test(errorText)) return { failure: KEY_REFUSED };
  const missingModel =
    status === 404 && provider.name === "ollama" && /^model ['"]([\w.:/-]+)['"] not found/.exec(reason)?.[1];
  if (missingModel)
    return {
      failure: {
        kind: "rejected",
        message: MODEL_UNAVAILABLE_MESSAGES.notInstalled,
        detail: `Run \`ollama pull ${missingModel}\`.`,
      },
    };
  const detail = redactErrorText(reason, provider) || undefined;
  const waitMs = requestedWaitMs(headers, body) || parseWaitMs(errorText);

  // OpenRouter's 402 has a `Retry-After` header when the credit is only reserved by calls that are still
  // running.
  const isCreditReserved = status === 402 && "retry-after" in headers;
  const permanent = isCreditReserved
    ? undefined
    : (permanentFailureFromText(errorText, provider) ?? permanentFailureFromStatus(status, errorText));
  if (permanent) return { failure: { ...permanent, detail } };

  const failure: ModelFailure =
    status < 500 && status !== 408
      ? { kind: "rate-limit", message: "The provider is limiting requests.", detail }
      : { kind: "server", message: `The provider had a server error (${status}).`, detail };
  if (waitMs >= 1000) failure.message += `${WAIT_REQUEST} ${formatWait(waitMs)}.`;
  return waitMs > MAX_RETRY_AFTER_MS ? { failure } : { failure, retryAfterMs: waitMs };
}

/**
 * Whether a failure is the fault of the provider or the setup. When a model is being evaluated, such a
 * failure says nothing about its quality and must not count against it.
 */
export const isProviderOutage = ({ kind, message }: ModelFailure): boolean =>
  !["rejected", "overflow", "empty"].includes(kind) ||
  [NO_CREDIT.message, ...Object.values(MODEL_UNAVAILABLE_MESSAGES)].includes(message);

export const isModerationRefusal = ({ message }: ModelFailure): boolean =>
  [MODERATED.message, CONTENT_FILTERED.message].includes(message);

/**
 * Returns a failure's message without the wait that the provider asked for, so that like failures read alike.
 */
export const generalReasonOf = ({ message }: ModelFailure): string =>
  message.split(WAIT_REQUEST)[0] ?? message;

/**
 * Recognizes a prompt that is too long or an account that is out of credit, which no retry can fix. This goes
 * by the error's text, since providers send these errors with any status or none.
 */
function permanentFailureFromText(errorText: string, { api }: ProviderSettings): ModelFailure | undefined {
  const overflow = parseOverflow(errorText);
  if (overflow) return overflowFailure(overflow);
  if (
    OUT_OF_CREDIT.test(errorText) ||
    LIMIT_SPENT.test(errorText) ||
    (api !== "google" && QUOTA_EXCEEDED.test(errorText))
  )
    return NO_CREDIT;
  return undefined;
}

/** Returns the failure for a response that a retry cannot fix, or undefined if the error may be temporary. */
function permanentFailureFromStatus(status: number, errorText: string): ModelFailure | undefined {
  if (OUT_OF_MEMORY.test(errorText)) {
    return { kind: "rejected", message: MODEL_UNAVAILABLE_MESSAGES.outOfMemory };
  }
  if (status === 408 || status === 429 || status >= 500) return undefined;
  if (status === 402) return NO_CREDIT;
  if ((status === 403 && FLAGGED.test(errorText)) || AGAINST_POLICY.test(errorText)) return MODERATED;
  if (status === 403) return KEY_REFUSED;
  const message =
    status === 404 ? MODEL_UNAVAILABLE_MESSAGES.unknownModel : "The provider rejected the request.";
  return { kind: "rejected", message };
}

/**
 * Returns the wait that a response asks for, or 0. `Retry-After` holds seconds or a date, OpenAI adds a
 * header in milliseconds, and Google puts the delay in the body.
 */
function requestedWaitMs(headers: Record<string, string>, body: string): number {
  const after = headers["retry-after"] ?? /"retryDelay":\s*"([\d.]+)s"/.exec(body)?.[1] ?? "0";
  const afterMs = Number.isNaN(Number(after)) ? Date.parse(after) - Date.now() : Number(after) * 1000;
  return Math.max(0, Number(headers["retry-after-ms"]) || afterMs || 0);
}

/**
 * Parses a wait such as "try again in 8s", "in 1m30.5s", "in 250ms" or "retry after 20 seconds". Returns 0 if
 * there is none.
 */
function parseWaitMs(errorText: string): number {
  const span = /(?:try again|retry) (?:in|after) ((?:[\d.]+ ?[a-z]+ ?){1,3})/i.exec(errorText)?.[1] ?? "";
  const terms = span
    .toLowerCase()
    .replace("milli", "ms")
    .matchAll(/([\d.]+) ?(ms|s|m|h)/g);
  const termsMs = [...terms].map(([, amount, unit = ""]) => Number(amount) * (MS_PER[unit] ?? 0));
  return termsMs.reduce((sum, ms) => sum + ms, 0) || 0;
}

function formatWait(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  return seconds > 180 ? `${formatNumber(Math.round(seconds / 60))} minutes` : `${seconds} s`;
}
