import { lookup } from "node:dns";
import type { LookupFunction } from "node:net";
import { Agent, fetch, type Response } from "undici";
import { LIMITS } from "../../domain/limits.js";
import { readUpTo } from "../../support/read-up-to.js";
import { findHostRefusal } from "./address-rule.js";

export interface FetchedLink {
  bytes: Uint8Array;
  /** The final URL, after any redirects. */
  url: URL;
  contentType: string;
}

const MAX_BYTES = LIMITS.attachmentMegabytes * 1024 * 1024;
const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const HEADERS = {
  "user-agent": "Quorum (chat bot)",
  accept: "text/html, application/pdf, text/*, */*;q=0.5",
};

export const NEEDS_LOGIN = "it asks for a login";

/** An error whose message is shown to the user, completing the sentence "Left out LINK: …". */
class LinkError extends Error {}

/**
 * Downloads a link from an allowed host, or returns why that failed. `allowedHosts` holds host names, and
 * "public" to allow any public address. Sends no cookie, token or password, and never rejects.
 */
export async function fetchLink(
  link: URL,
  allowedHosts: string[],
  timeoutMs: number = LIMITS.linkSeconds * 1000,
): Promise<FetchedLink | { why: string }> {
  const dispatcher = new Agent({ connect: { lookup: createCheckedLookup(allowedHosts) } });
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    let url = link;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      assertFetchable(url, allowedHosts);
      const response = await fetch(url, { dispatcher, signal, headers: HEADERS, redirect: "manual" });
      const location = REDIRECTS.includes(response.status) && response.headers.get("location");
      if (!location)
        return {
          bytes: await readBody(response),
          url,
          contentType: response.headers.get("content-type") ?? "",
        };
      await response.body?.cancel();
      url = new URL(location, url);
    }
    return { why: `it redirects more than ${MAX_REDIRECTS} times` };
  } catch (error) {
    return {
      why: signal.aborted ? `it did not load within ${timeoutMs / 1000} s` : explainFetchError(error),
    };
  } finally {
    await dispatcher.destroy();
  }
}

/**
 * Throws if the URL may not be fetched. `createCheckedLookup` checks the addresses of a host name, but a URL
 * with an IP address needs no DNS lookup and would escape it. So this check runs for the link and for every
 * redirect.
 */
function assertFetchable({ protocol, username, password, hostname }: URL, allowedHosts: string[]): void {
  if (!/^https?:$/.test(protocol)) throw new LinkError("it leads to something other than a web address");
  if (username || password) throw new LinkError("it holds a login, and I send none");
  const refusal = findHostRefusal(allowedHosts, hostname);
  if (refusal) throw new LinkError(refusal);
}

/**
 * Creates a DNS lookup that refuses forbidden addresses. The socket connects to exactly the addresses that
 * were checked, which prevents DNS rebinding.
 */
function createCheckedLookup(allowedHosts: string[]): LookupFunction {
  return (hostname, options, done) =>
    lookup(hostname, options, (error, found, family) => {
      if (error) return done(error, found, family);
      const addresses = typeof found === "string" ? [found] : found.map(({ address }) => address);
      const refusal = findHostRefusal(allowedHosts, hostname, addresses);
      done(refusal ? new LinkError(refusal) : null, found, family);
    });
}

/**
 * Returns the body, or throws for an error status or an oversized body. The size limit applies after
 * decompression, which `fetch` does while streaming.
 */
async function readBody({ ok, status, body }: Response): Promise<Uint8Array> {
  if (status === 401) throw new LinkError(NEEDS_LOGIN);
  if (status === 403) throw new LinkError("the site refused me (403), and may need a login");
  if (status === 404 || status === 410) throw new LinkError(`there is no such page (${status})`);
  if (!ok) throw new LinkError(`the site answered with an error (${status})`);
  const bytes = await readUpTo(body, MAX_BYTES);
  if (bytes) return bytes;
  throw new LinkError(`it is over the limit of ${LIMITS.attachmentMegabytes} MB`);
}

function explainFetchError(error: unknown): string {
  // `fetch` wraps a connection's error in `cause`, including a refusal from the DNS lookup above.
  const cause = (error instanceof Error && error.cause) || error;
  if (cause instanceof LinkError) return cause.message;
  const code = String(Object(cause).code);
  if (code === "ENOTFOUND") return "there is no such host";
  if (/CERT|SIGNATURE/.test(code)) return "the site's certificate is not trusted";
  return "the site could not be reached, or its answer was broken";
}
