import type { ProviderSettings } from "../domain/service-settings.js";
import { truncateLine } from "../support/text.js";

/**
 * Matches, in order: a URL, an IPv4 address, an IPv6 address, a host with a port, a domain name, and a key,
 * even one partly replaced by asterisks.
 */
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

const MAX_DEPTH = 6;

/**
 * Extracts the innermost message from an error object or its JSON, or returns "" if there is none. OpenRouter
 * wraps the upstream host's whole error in `metadata.raw`.
 */
export function extractErrorReason(error: unknown, depth = 0): string {
  if (!error || depth > MAX_DEPTH) return "";
  const reasonOf = (part: unknown): string => extractErrorReason(part, depth + 1);
  if (typeof error === "string") {
    try {
      return reasonOf(JSON.parse(error));
    } catch {
      // Ignore a gateway's HTML error page, which explains nothing.
      return error.trimStart().startsWith("<") ? "" : error.trim();
    }
  }
  if (Array.isArray(error)) return reasonOf(error[0]);
  const { error: inner, metadata, message, detail } = Object(error);
  return reasonOf(inner) || reasonOf(metadata?.raw) || reasonOf(message) || reasonOf(detail);
}

/** Shortens a provider's error text and hides keys and addresses in it, so that it can be shown in chat. */
export function redactErrorText(text: string, { apiKey, baseUrl = "" }: ProviderSettings): string {
  const withoutKey = apiKey ? text.replaceAll(apiKey, "[hidden]") : text;
  const redacted = withoutKey.slice(0, 1000).replace(ADDRESS_OR_KEY, "[hidden]");
  const host = URL.canParse(baseUrl) && new URL(baseUrl).hostname;
  return truncateLine(host ? redacted.replaceAll(host, "[hidden]") : redacted, 300);
}
