import {
  Client,
  type ClientOptions,
  type ProtocolEra,
  ProtocolErrorCode,
  SdkError,
  SdkErrorCode,
  type Transport,
} from "@modelcontextprotocol/client";
import type { McpSettings } from "../domain/service-settings.js";
import { VERSION } from "../support/version.js";
import { httpStatusOf } from "./mcp-failure.js";
import { validator } from "./mcp-tool.js";
import { createMcpTransport, type TransportOptions } from "./mcp-transport.js";
import { UnauthorizedResponseError } from "./oauth/challenge.js";

// MCP has two eras. A "legacy" connection begins with `initialize`. A "modern" one, from revision 2026-07-28,
// has no handshake, and the library finds out whether a server speaks it with a probe.

/** How long a legacy HTTP server that ignores the probe can delay the first connection. */
const QUICK_PROBE_MS = 1000;
/** The HTTP statuses and JSON-RPC codes with which a modern server may turn down `initialize`. */
const HANDSHAKE_REFUSALS = [
  400,
  404,
  405,
  ProtocolErrorCode.UnsupportedProtocolVersion,
  ProtocolErrorCode.MethodNotFound,
  ProtocolErrorCode.InvalidRequest,
  ProtocolErrorCode.InvalidParams,
];

interface ConnectionOptions extends TransportOptions {
  timeoutMs: number;
  /** The era that the server spoke last time, which is tried first. */
  era?: ProtocolEra;
  /** Receives the library's warnings, which would otherwise go to the console. */
  onWarning?(text: string): void;
  /** Called when an established connection ends. */
  onClose?(): void;
}

/**
 * Quorum tells servers that it cannot put their questions to a person. A modern server that asks in the
 * middle of a call anyway is told that the person declined, so that it can finish the call.
 */
class DecliningClient extends Client {
  protected override _getRequestHandler(method: string): ReturnType<Client["_getRequestHandler"]> {
    return method === "elicitation/create"
      ? async () => ({ action: "decline" })
      : super._getRequestHandler(method);
  }
}

/** One connection to an MCP server, in whichever era the server speaks. */
export class McpConnection {
  readonly ready: Promise<Client>;
  private client?: Client;
  private transport?: Transport;
  private isClosed = false;

  constructor(
    private readonly settings: McpSettings,
    private readonly options: ConnectionOptions,
  ) {
    this.ready = this.negotiate();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    // During the probe the client does not own the transport yet.
    await (this.client?.transport ? this.client : this.transport)?.close().catch(() => {});
  }

  /**
   * Over HTTP the probe is one request, and a client is expected to begin with it. On stdio it would start a
   * second process, so there it is made only after `initialize` has been refused.
   */
  private async negotiate(): Promise<Client> {
    const { settings, options } = this;
    if (options.era === "modern") return this.open({ mode: "auto" });
    if (!options.era && "url" in settings && !settings.sse) {
      try {
        return await this.open({ mode: "auto", probe: { timeoutMs: QUICK_PROBE_MS } });
      } catch (error) {
        if (!mayBeLegacyServer(error)) throw error;
      }
    }
    try {
      return await this.open({ mode: "legacy" });
    } catch (error) {
      if (!HANDSHAKE_REFUSALS.includes(httpStatusOf(error))) throw error;
      return this.open({ mode: "auto" });
    }
  }

  private async open(versionNegotiation: ClientOptions["versionNegotiation"]): Promise<Client> {
    const { timeoutMs, onWarning, onClose } = this.options;
    if (this.isClosed) throw new Error("The connection was closed.");
    const client = new DecliningClient(
      { name: "quorum", version: VERSION },
      { versionNegotiation, jsonSchemaValidator: validator, logger: { warn: onWarning } },
    );
    const transport = createMcpTransport(this.settings, this.options);
    [this.client, this.transport] = [client, transport];
    try {
      await client.connect(transport, { timeout: timeoutMs });
    } catch (error) {
      await transport.close().catch(() => {});
      throw error;
    }
    client.onclose = onClose;
    if (client.getProtocolEra() === "modern") assumeCompleteResults(transport);
    return client;
  }
}

/**
 * Whether the probe failed in a way in which a legacy server might react to a request that it does not know.
 */
function mayBeLegacyServer(error: unknown): boolean {
  if (error instanceof UnauthorizedResponseError) return !error.asksForBearer;
  const { EraNegotiationFailed, RequestTimeout, ClientHttpForbidden, ClientHttpAuthentication } =
    SdkErrorCode;
  return (
    error instanceof SdkError &&
    [EraNegotiationFailed, RequestTimeout, ClientHttpForbidden, ClientHttpAuthentication].includes(error.code)
  );
}

/**
 * MCP's conformance suite has a client take a result without a `resultType` as complete. The library refuses
 * one, which would lose the result of a call that has been carried out.
 */
function assumeCompleteResults(transport: Transport): void {
  const { onmessage } = transport;
  transport.onmessage = (message, extra) =>
    onmessage?.(
      "result" in message ? { ...message, result: { resultType: "complete", ...message.result } } : message,
      extra,
    );
}
