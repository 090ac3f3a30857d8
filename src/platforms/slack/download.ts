import type { SharedFile } from "../../domain/content.js";
import { readUpTo } from "../../support/read-up-to.js";
import { PlatformError, tooLarge } from "../platform.js";
import { scopeAdvice } from "./advice.js";
import type { SlackApi } from "./api.js";
import { rateLimited } from "./errors.js";
import { fileInfo } from "./files.js";

const TIMEOUT_MS = 30_000;
const MAX_REDIRECTS = 5;

const noAccess = (): PlatformError =>
  new PlatformError("refused", `Slack would not let me read the file. ${scopeAdvice("files:read")}`);

export function downloadSlackFile(api: SlackApi, file: SharedFile, maxBytes: number): Promise<Uint8Array> {
  return api.call(async () => {
    const { url_private: url = "", size = 0 } =
      file.id && !file.url ? await fileInfo(api, file.id) : { url_private: file.url, size: file.size };
    if (size > maxBytes) throw tooLarge(maxBytes);
    const done = new AbortController();
    const timer = setTimeout(() => done.abort(), TIMEOUT_MS);
    try {
      const response = await follow(api, url, done.signal);
      checkStatus(response);
      // Without the scope, Slack answers 200 with its login page. A real HTML file has the size it declared.
      const isPage = response.headers.get("content-type")?.startsWith("text/html") === true;
      const bytes = await readUpTo(response.body, isPage ? size : maxBytes);
      if (isPage && bytes?.length !== size) throw noAccess();
      if (!bytes) throw tooLarge(maxBytes);
      return bytes;
    } finally {
      clearTimeout(timer);
      done.abort();
    }
  });
}

/** Follows redirects itself, so that each address is checked before it sees the token. */
async function follow(api: SlackApi, first: string, signal: AbortSignal): Promise<Response> {
  const headers = { authorization: `Bearer ${api.settings.botToken}` };
  let url = first;
  for (let hops = 0; hops <= MAX_REDIRECTS && api.trusts(url); hops += 1) {
    const response = await fetch(url, { headers, redirect: "manual", signal });
    const location = response.headers.get("location");
    if (!location || response.status < 300 || response.status >= 400) return response;
    await response.body?.cancel();
    url = new URL(location, url).href;
  }
  throw new PlatformError("refused", "The file is not stored in Slack. Upload the file itself.");
}

function checkStatus({ ok, status, headers }: Response): void {
  if (ok) return;
  if (status === 401 || status === 403) throw noAccess();
  if (status === 404 || status === 410) throw new PlatformError("gone", "The file was deleted.");
  if (status === 429) throw rateLimited(Number(headers.get("retry-after")) || 1);
  throw new PlatformError("unknown", `Slack could not send the file (HTTP ${status}). Try again shortly.`);
}
