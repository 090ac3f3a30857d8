import {
  SSEClientTransport,
  StreamableHTTPClientTransport,
  type Transport,
} from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { LIMITS } from "../domain/limits.js";
import type { McpSettings } from "../domain/service-settings.js";
import { withLoginApart } from "./login.js";

const MAX_BYTES = LIMITS.toolMegabytes * 1024 * 1024;
/** The library would hand these on, besides PATH and HOME. */
const NOT_INHERITED = Object.fromEntries(
  ["LOGNAME", "SHELL", "TERM", "USER"].map((name) => [name, undefined]),
);

interface Listener {
  /** What a server's process writes to its standard error. */
  complained(text: string): void;
  /** One message was past the limit, and the rest of it is not read. */
  flooded(): void;
}

export function transportFor(settings: McpSettings, listener: Listener): Transport {
  if ("command" in settings) {
    const env = { ...NOT_INHERITED, ...settings.env } as Record<string, string>;
    const transport = new StdioClientTransport({
      ...settings,
      env,
      stderr: "pipe",
      maxBufferSize: MAX_BYTES,
    });
    transport.stderr?.on("data", (chunk) => listener.complained(String(chunk)));
    transport.onerror = ({ message }) => /buffer.*(exceed|max)/i.test(message) && listener.flooded();
    return transport;
  }
  const { url, headers } = withLoginApart(settings.url);
  const options = {
    requestInit: { headers: { ...headers, ...settings.headers } },
    fetch: boundedFetch(listener),
  };
  return settings.sse
    ? new SSEClientTransport(url, options)
    : new StreamableHTTPClientTransport(url, options);
}

const boundedFetch =
  (listener: Listener) =>
  async (url: string | URL, init?: RequestInit): Promise<Response> => {
    const response = await fetch(url, init);
    if (!response.body) return response;
    const isStream = response.headers.get("content-type")?.includes("text/event-stream");
    let size = 0;
    const counted = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, controller) {
        // A stream of events may go on for days, so each line is counted by itself.
        const lineEnd = isStream ? chunk.lastIndexOf(10) : -1;
        size = lineEnd < 0 ? size + chunk.length : chunk.length - lineEnd;
        if (size <= MAX_BYTES) return controller.enqueue(chunk);
        listener.flooded();
        controller.error(new Error("The message is too large."));
      },
    });
    return new Response(response.body.pipeThrough(counted), response);
  };
