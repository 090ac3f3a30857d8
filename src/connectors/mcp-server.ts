import {
  type CallToolResult,
  Client,
  ProtocolError,
  SdkErrorCode,
  type Tool,
} from "@modelcontextprotocol/client";
import { CfWorkerJsonSchemaValidator } from "@modelcontextprotocol/client/validators/cf-worker";
import { MIN_SECRET_LENGTH } from "../config/mcp-config.js";
import { LIMITS } from "../domain/limits.js";
import type { McpSettings } from "../domain/service-settings.js";
import { byDeadline } from "../support/async.js";
import { createSecretRedactor, type Logger } from "../support/logger.js";
import { truncateLine } from "../support/text.js";
import { createMcpTransport } from "./mcp-transport.js";
import type { McpCall, McpFailure, McpResult, McpTool } from "./mcp-types.js";

const TIMEOUT_MS = LIMITS.toolSeconds * 1000;
/** How long a server has, after a failed call, to show that it still responds. */
const PROBE_TIMEOUT_MS = 5000;
/**
 * How long `listToolsWithin` waits for a server's tool list if its previous wait for that server timed out.
 */
const BRIEF_WAIT_MS = 1000;
const STDERR_TAIL_LENGTH = 2000;
/**
 * Checks a tool's arguments against its JSON Schema. Unlike the MCP library's default validator, this one
 * neither compiles a server's schema into code nor caches it.
 */
const validator = new CfWorkerJsonSchemaValidator();

interface Connection {
  client: Client;
  ready: Promise<void>;
  /** The number of tool calls in flight. */
  activeCalls: number;
  /** The failure reason, if the connection was closed because a message was too large. */
  oversizeReason?: string;
}

/**
 * A client for one Model Context Protocol (MCP) server. It connects on first use, and again after the server
 * has died. Failures are returned as `{ why }`. The given `secrets` are removed from tool results and
 * standard error output.
 */
export class McpServer {
  /** The end of the standard error output of the server's latest process, for the operator. */
  stderrTail = "";
  private connection?: Connection;
  /** The tool list request in flight, which concurrent callers share. */
  private listing?: Promise<McpTool[] | McpFailure>;
  private isStopped = false;
  private missedLastDeadline = false;
  private readonly scrub: (text: string) => string;

  constructor(
    private readonly settings: McpSettings,
    secrets: string[],
    private readonly log?: Logger,
    private readonly timeoutMs = TIMEOUT_MS,
  ) {
    this.scrub = createScrubber(secrets);
  }

  /**
   * Lists the server's tools. The list is not cached, so this also detects a session that the server has
   * dropped.
   */
  listTools(): Promise<McpTool[] | McpFailure> {
    this.listing ??= this.requestTools(this.connection !== undefined).finally(() => {
      this.listing = undefined;
    });
    return this.listing;
  }

  /**
   * Lists the tools, or gives up after `timeoutMs`. After one such timeout, later calls wait only briefly
   * until a listing succeeds in time, so that a hung server does not delay every answer.
   */
  async listToolsWithin(timeoutMs: number): Promise<McpTool[] | McpFailure> {
    const listResult = await byDeadline(
      this.listTools(),
      Date.now() + (this.missedLastDeadline ? BRIEF_WAIT_MS : timeoutMs),
    );
    this.missedLastDeadline = !listResult;
    return listResult ?? { why: "it was not ready in time" };
  }

  /** Calls a tool at most once, without retries. Rejects only if `beforeSending` throws. */
  async call({ tool, input, signal, beforeSending }: McpCall): Promise<McpResult | McpFailure> {
    const connection = this.connect();
    try {
      await connection.ready;
      signal.throwIfAborted();
    } catch (error) {
      return this.reportFailure(connection, error);
    }
    await beforeSending?.();
    connection.activeCalls++;
    try {
      const params = { name: tool, arguments: input };
      // Avoid `callTool`, which reports a completed call as failed if its result does not match the output
      // schema.
      return this.toResult(
        await connection.client.request(
          { method: "tools/call", params },
          { signal, timeout: this.timeoutMs },
        ),
      );
    } catch (error) {
      // The server answered with a JSON-RPC error, so the outcome is known and the connection is sound.
      if (error instanceof ProtocolError)
        return { text: this.scrub(error.message), images: [], failed: true };
      // The call got no answer, so test the server by asking for its tool list. Drop the connection only if
      // that fails too and no other call is running, because closing it would leave that call's outcome
      // unknown.
      if (!signal.aborted)
        connection.client
          .listTools(undefined, this.uncachedOptions(PROBE_TIMEOUT_MS))
          .catch(() => (connection.activeCalls === 0 ? this.disconnect(connection) : undefined));
      return { ...this.reportFailure(connection, error), maybeDone: true };
    } finally {
      connection.activeCalls--;
    }
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    if (this.connection) await this.disconnect(this.connection);
  }

  /**
   * Requests the tool list. `mayBeStale` means that the connection was already open and the server may have
   * dropped it, so a failure is retried once on a new one.
   */
  private async requestTools(mayBeStale: boolean): Promise<McpTool[] | McpFailure> {
    const connection = this.connect();
    try {
      await connection.ready;
      const { tools } = await connection.client.listTools(undefined, this.uncachedOptions(this.timeoutMs));
      // Leave out tools that run only as MCP tasks (background jobs to be polled), since `call` makes plain
      // requests.
      return tools.filter(({ execution }) => execution?.taskSupport !== "required").map(toTool);
    } catch (error) {
      void this.disconnect(connection);
      return mayBeStale ? this.requestTools(false) : this.reportFailure(connection, error);
    }
  }

  private uncachedOptions(timeout: number): Parameters<Client["listTools"]>[1] {
    return { timeout, cacheMode: "bypass" };
  }

  /** Returns the current connection, or starts a new one. Await its `ready` before sending. */
  private connect(): Connection {
    if (this.connection) return this.connection;
    const client = new Client({ name: "quorum", version: "1" }, { jsonSchemaValidator: validator });
    const transport = createMcpTransport(this.settings, {
      onStderr: (text) => {
        this.stderrTail = this.scrub(this.stderrTail + text).slice(-STDERR_TAIL_LENGTH);
      },
      onOversizedMessage: () => {
        connection.oversizeReason = `it sent more than ${LIMITS.toolMegabytes} MB${connection.activeCalls > 1 ? " for this call or another" : ""}`;
        void this.disconnect(connection);
      },
    });
    this.stderrTail = "";
    const ready = this.isStopped
      ? Promise.reject(new Error("Quorum is stopping."))
      : client.connect(transport, { timeout: this.timeoutMs });
    const connection: Connection = { client, ready, activeCalls: 0 };
    client.onclose = () => this.forget(connection);
    ready.catch(() => this.disconnect(connection));
    this.connection = connection;
    return connection;
  }

  private forget(connection: Connection): void {
    if (this.connection === connection) this.connection = undefined;
  }

  private async disconnect(connection: Connection): Promise<void> {
    this.forget(connection);
    await connection.client.close().catch(() => {});
  }

  /**
   * Logs an error and returns a reason that is safe to show. The error's message may contain an address or a
   * path, so it goes only to the log.
   */
  private reportFailure({ oversizeReason }: Connection, err: unknown): McpFailure {
    this.log?.warn({ err, server: this.settings.name, stderr: this.stderrTail }, "an MCP server failed");
    const { code, status } = Object(err);
    if (oversizeReason) return { why: oversizeReason };
    if (code === SdkErrorCode.RequestTimeout)
      return { why: `it did not answer within ${this.timeoutMs / 1000} s` };
    if (code === "ENOENT" || code === "EACCES") return { why: "its command could not be run" };
    const httpStatus = status ?? code;
    if (httpStatus === 401 || httpStatus === 403 || /^Unauthorized/.test(Object(err).name))
      return { why: "it refused the login" };
    if (httpStatus >= 400 && httpStatus < 600) return { why: `it answered with an error (${httpStatus})` };
    return { why: "command" in this.settings ? "its process ended" : "it could not be reached" };
  }

  /** Flattens a tool's result to text and images. `hasRedactedSecret` is set if a secret was removed from the text. */
  private toResult({ content = [], structuredContent, isError }: CallToolResult): McpResult {
    const texts = content.flatMap((part) => {
      if (part.type === "text") return part.text;
      if (part.type === "resource_link") return `[${part.name}: ${part.uri}]`;
      if (part.type === "resource" && "text" in part.resource) return part.resource.text;
      return part.type === "image" ? [] : "[Left out a recording or a binary file.]";
    });
    const images = content.flatMap((part) =>
      part.type === "image" ? [Buffer.from(part.data, "base64")] : [],
    );
    const structured =
      images.length === 0 && structuredContent !== undefined ? JSON.stringify(structuredContent) : "";
    const rawText = texts.join("\n") || structured;
    const text = this.scrub(rawText);
    return { text, images, failed: isError === true, ...(text !== rawText && { hasRedactedSecret: true }) };
  }
}

/**
 * Creates a function that hides secrets in text. A secret that is short or a plain word, such as the password
 * `postgres`, is hidden only inside a URL, because elsewhere it is probably ordinary content.
 */
function createScrubber(secrets: string[]): (text: string) => string {
  const wordlikeSecrets = secrets.filter(
    (secret) => secret.length < MIN_SECRET_LENGTH || /^\p{L}{1,15}$/u.test(secret),
  );
  const hide = createSecretRedactor(secrets.filter((secret) => !wordlikeSecrets.includes(secret)));
  return (text) =>
    wordlikeSecrets.reduce((rest, word) => rest.replaceAll(`:${word}@`, ":[secret]@"), hide(text));
}

function toTool({ name, description, title, inputSchema, annotations }: Tool): McpTool {
  const { $schema: _dialect, ...schema } = inputSchema;
  return {
    name,
    description: description ?? title ?? name,
    schema: { properties: {}, ...schema },
    readOnly: annotations?.readOnlyHint === true,
    findInputError(input) {
      try {
        const { errorMessage } = validator.getValidator(inputSchema as object)(input);
        return errorMessage && truncateLine(errorMessage, 500);
      } catch {
        // Accept the input if the schema cannot be used here. The server validates its arguments too.
        return undefined;
      }
    },
  };
}
