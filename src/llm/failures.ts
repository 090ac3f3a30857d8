import { APICallError } from "@ai-sdk/provider";
import type { ProviderSettings } from "../domain/service-settings.js";
import { clip, number } from "../support/text.js";
import type { ModelFailure } from "./types.js";

export interface Diagnosis {
  failure: ModelFailure;
  /** Set if another try may work: the least time to wait first. */
  retryAfterMs?: number;
}

const MAX_RETRY_AFTER_MS = 60_000;

/** Not plain "quota": Google uses that word for its per-minute limits too. */
const OUT_OF_CREDIT = /insufficient[_ ](quota|credits|balance)|credit balance|PerDay/i;
const QUOTA_EXCEEDED = /exceeded your current quota/i;
/** Google refuses a wrong key with status 400. */
const WRONG_KEY = /API_KEY_INVALID|API key (not valid|expired)/i;

const ADDRESS_OR_KEY = new RegExp(
  [
    /\b[a-z][a-z\d+.-]*:\/\/\S+/,
    /\b\d{1,3}(\.\d{1,3}){3}(:\d+)?/,
    /\[[\da-f]*:[\da-f:]+\](:\d+)?/,
    /\b[a-z][\w.-]*:\d{4,5}(?![\w-])/,
    /\b([\w-]+\.)+(com|net|org|ai|io|dev|cloud|internal|local)\b\S*/,
    /\bBearer\s+\S+|\b(sk-|AIza)\S+|\S*\*{3,}\S*/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "gi",
);

export const UNREACHABLE: ModelFailure = {
  kind: "unreachable",
  message: "The provider could not be reached.",
};
export const BROKEN_STREAM: ModelFailure = {
  kind: "broken-stream",
  message: "The provider broke off before the answer was complete.",
};

export function timedOut(limitMs: number): ModelFailure {
  return { kind: "timeout", message: `No answer came within ${duration(limitMs)}.` };
}

/** Explains what the SDK threw, or sent as an error inside a stream. */
export function diagnose(error: unknown, provider: ProviderSettings): Diagnosis {
  if (APICallError.isInstance(error)) {
    const { statusCode: status, message, responseBody: body = "", responseHeaders: headers = {} } = error;
    if (status === undefined) return { failure: UNREACHABLE, retryAfterMs: 0 };
    if (status < 300) return { failure: BROKEN_STREAM, retryAfterMs: 0 };
    return diagnoseResponse({ status, message, body, headers }, provider);
  }
  if (error instanceof TypeError) return { failure: UNREACHABLE, retryAfterMs: 0 };

  const { message, statusCode, code, type } = Object(error) as Record<string, unknown>;
  const status = type === "overloaded_error" ? 529 : Number(statusCode ?? code);
  const reason = typeof message === "string" ? message : "";
  if (status >= 400 && status < 600) {
    return diagnoseResponse({ status, message: reason, body: `${code} ${type}`, headers: {} }, provider);
  }
  // The SDK's own errors quote the chunk that they could not read.
  if (error instanceof Error || !reason) return { failure: BROKEN_STREAM };
  return { failure: { ...BROKEN_STREAM, detail: scrub(reason, provider) } };
}

export function diagnoseResponse(
  response: { status: number; message: string; body: string; headers: Record<string, string> },
  provider: ProviderSettings,
): Diagnosis {
  const { status } = response;
  const said = `${response.message} ${response.body}`;
  if (status === 401 || status === 403 || WRONG_KEY.test(said)) {
    return {
      failure: {
        kind: "auth",
        message: "The provider refused the API key, or it has no access to this model.",
      },
    };
  }
  if (
    status === 402 ||
    OUT_OF_CREDIT.test(said) ||
    (provider.api !== "google" && QUOTA_EXCEEDED.test(said))
  ) {
    return {
      failure: { kind: "rate-limit", message: "The account with the provider is out of credit or quota." },
    };
  }
  if (status !== 429 && status < 500) {
    const message =
      status === 404 ? "The provider does not know this model." : "The provider rejected the request.";
    return { failure: { kind: "rejected", message, detail: scrub(response.message, provider) || undefined } };
  }

  const failure: ModelFailure =
    status === 429
      ? { kind: "rate-limit", message: "The provider is limiting requests." }
      : { kind: "server", message: `The provider had a server error (${status}).` };
  const waitMs = askedWaitMs(response.headers, response.body);
  if (waitMs >= 1000) failure.message += ` It asked to wait ${duration(waitMs)}.`;
  return waitMs > MAX_RETRY_AFTER_MS ? { failure } : { failure, retryAfterMs: waitMs };
}

/** `Retry-After` is seconds or a date. OpenAI adds a finer header, and Google says it in the body. */
function askedWaitMs(headers: Record<string, string>, body: string): number {
  const after = headers["retry-after"] ?? /"retryDelay":\s*"([\d.]+)s"/.exec(body)?.[1] ?? "0";
  const afterMs = Number.isNaN(Number(after)) ? Date.parse(after) - Date.now() : Number(after) * 1000;
  return Math.max(0, Number(headers["retry-after-ms"]) || afterMs || 0);
}

function scrub(text: string, { apiKey, baseUrl = "" }: ProviderSettings): string {
  const withoutKey = apiKey ? text.replaceAll(apiKey, "[hidden]") : text;
  const general = withoutKey.slice(0, 1000).replace(ADDRESS_OR_KEY, "[hidden]");
  const host = URL.canParse(baseUrl) && new URL(baseUrl).hostname;
  return clip(host ? general.replaceAll(host, "[hidden]") : general, 300);
}

function duration(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  return seconds > 180 ? `${number(Math.round(seconds / 60))} minutes` : `${seconds} s`;
}
