import type { Readable } from "node:stream";
import { Agent, type Dispatcher, interceptors, request } from "undici";
import { proxyDispatcher } from "../support/proxy.js";
import { joinDeltas } from "./join-deltas.js";
import { takeTurnIfLarge } from "./large-bodies.js";

const direct = new Agent();
const redirects = interceptors.redirect({ maxRedirections: 5 });

/** What arrives is passed on this often, and more seldom the more streams are open. The end never waits. */
const GATHER_MS = 50;
const GATHER_MS_PER_STREAM = 5;
/** Past this much, it is passed on at once, so that a flood is met by the limit on an answer's length. */
const GATHER_CHARACTERS = 64_000;
const BODILESS = [204, 205, 304];

let openStreams = 0;

/** As much of `fetch` as the providers use, without its cost for every chunk of a stream. `onStatus` is told before the body is read. */
export const patientFetch = async (
  url: Parameters<typeof fetch>[0],
  init: RequestInit = {},
  onStatus?: (status: number) => void,
): Promise<Response> => {
  // The undici package does not know Node's own FormData, so a form is encoded here.
  const form = init.body instanceof FormData ? new Response(init.body) : undefined;
  const {
    statusCode: status,
    headers: received,
    body,
  } = await request(String(url), {
    dispatcher: (proxyDispatcher() ?? direct).compose(redirects),
    // By default 300 s of silence ends a request, and a model may think for longer. Each call has its own limit.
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
        // An error discards what is queued, so the text before it is given a turn to be read.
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
