import type { Readable } from "node:stream";
import { Agent, type Dispatcher, interceptors, request } from "undici";
import { proxyDispatcher } from "../support/proxy.js";
import { joinDeltas } from "./join-deltas.js";
import { takeTurnIfLarge } from "./large-bodies.js";

const direct = new Agent();
const redirects = interceptors.redirect({ maxRedirections: 5 });

/**
 * Streamed text is passed on in batches at this interval, which grows with the number of open streams. The
 * end of a stream is passed on at once.
 */
const GATHER_MS = 50;
const GATHER_MS_PER_STREAM = 5;
/**
 * A batch of this size is passed on at once, so that the limit on an answer's length can stop a runaway
 * stream.
 */
const GATHER_CHARACTERS = 64_000;
const BODILESS = [204, 205, 304];

let openStreams = 0;

/**
 * A minimal `fetch` for model providers. It has no idle timeouts, and batches server-sent events to avoid the
 * built-in `fetch`'s overhead per chunk. `onStatus` is called before the body is read.
 */
export const patientFetch = async (
  url: Parameters<typeof fetch>[0],
  init: RequestInit = {},
  onStatus?: (status: number) => void,
): Promise<Response> => {
  // The undici package does not recognize Node's built-in FormData, so a form is encoded here.
  const form = init.body instanceof FormData ? new Response(init.body) : undefined;
  const {
    statusCode: status,
    headers: received,
    body,
  } = await request(String(url), {
    dispatcher: (proxyDispatcher() ?? direct).compose(redirects),
    // Disable undici's 300 s idle timeouts, because a model may think for longer. Each call has its own time
    // limit.
    headersTimeout: 0,
    bodyTimeout: 0,
    method: (init.method ?? "GET") as Dispatcher.HttpMethod,
    headers: Object.fromEntries([...new Headers(init.headers), ...(form?.headers ?? [])]),
    body: form ? Buffer.from(await form.arrayBuffer()) : (init.body as string | undefined),
    signal: init.signal,
  }).catch((cause) => {
    throw init.signal?.aborted ? cause : new TypeError("fetch failed", { cause });
  });
  onStatus?.(status);
  const headers = Object.entries(received).map(([name, value]): [string, string] => [name, String(value)]);
  if (status === 200 && String(received["content-type"]).includes("text/event-stream")) {
    return new Response(gathered(body), { status, headers });
  }
  const whole = await body.arrayBuffer();
  await takeTurnIfLarge(whole.byteLength);
  return new Response(BODILESS.includes(status) ? null : whole, { status, headers });
};

/**
 * Converts a body of server-sent events to a web stream that delivers them in batches, with text deltas
 * joined.
 */
function gathered(body: Readable): ReadableStream<Uint8Array> {
  const decoder = new TextDecoder();
  let text = "";
  let resting: NodeJS.Timeout | undefined;
  let cancelled = false;
  openStreams++;
  return new ReadableStream({
    start(controller) {
      const passOn = (): void => {
        clearTimeout(resting);
        resting = undefined;
        if (!text || cancelled) return;
        controller.enqueue(Buffer.from(joinDeltas(text)));
        text = "";
        resting = setTimeout(passOn, Math.max(GATHER_MS, openStreams * GATHER_MS_PER_STREAM));
      };
      body.on("data", (chunk: Buffer) => {
        text += decoder.decode(chunk, { stream: true });
        if (!resting || text.length > GATHER_CHARACTERS) passOn();
      });
      body.on("end", () => {
        passOn();
        if (!cancelled) controller.close();
      });
      body.on("error", (cause) => {
        passOn();
        // An error discards the queued chunks, so defer it until the reader has had a chance to take them.
        setImmediate(() => controller.error(new TypeError("terminated", { cause })));
      });
      body.on("close", () => {
        openStreams--;
        clearTimeout(resting);
      });
    },
    cancel() {
      cancelled = true;
      body.destroy();
    },
  });
}
