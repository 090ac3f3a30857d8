import type { IncomingMessage, ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { App, HTTPReceiver, type ReceiverEvent, SocketModeReceiver } from "@slack/bolt";
import { backOffMs, KeyedQueue } from "../../support/async.js";
import { SetupError } from "../../support/errors.js";
import type { Logger } from "../../support/logger.js";
import { proxyDispatcher } from "../../support/proxy.js";
import { catchUpFrom, PlatformError } from "../platform.js";
import { clientOptions, type SlackApi } from "./api.js";
import { toTokenError } from "./errors.js";
import { libraryLogger } from "./library-logger.js";

const MAX_BACK_OFF_MS = 15_000;
/** Long enough to hear that a token is wrong. */
const START_PATIENCE_MS = 3000;
const GREETING_MS = 20_000;
/** A socket may have been dead this long when that is noticed. */
const UNNOTICED_MS = 60_000;

/** Bolt takes more steps over some kinds of payload than others, so a later one could overtake. */
class OrderedApp extends App {
  private readonly arrivals = new KeyedQueue();

  override processEvent(event: ReceiverEvent): Promise<void> {
    return this.arrivals.run("all", () => super.processEvent(event));
  }
}

/**
 * Slack warns shortly before it closes a socket. With its own reconnection off, the library would hang up
 * at the warning, and commands would fail in the gap. Starting again opens the next socket first.
 */
function renewAheadOfTime(client: SocketModeReceiver["client"], log: Logger): void {
  const [handle] = client.listeners("ws_message");
  client.removeAllListeners("ws_message").on("ws_message", (data: unknown, ...rest: unknown[]) => {
    if (!isClosingWarning(data)) handle?.(data, ...rest);
    else client.start().catch((err: unknown) => log.warn({ err }, "Could not renew the Slack socket early"));
  });
}

// Inside a person's message these quotes would be escaped, so no text can pass for the warning.
const isClosingWarning = (data: unknown): boolean =>
  typeof data === "string" &&
  /"type":\s*"disconnect"/.test(data) &&
  /"reason":\s*"warning"/.test(data) &&
  !data.includes('"envelope_id"');

/** The library would wait for ever on a socket that never greets it. */
async function openSocket(receiver: SocketModeReceiver): Promise<void> {
  const silence = sleep(GREETING_MS, "silent", { ref: false });
  if ((await Promise.race([receiver.start(), silence])) !== "silent") return;
  void receiver.stop();
  throw new PlatformError("unknown", "Slack did not answer on the socket.");
}

/** The way in from Slack: Bolt on a socket or behind the core's HTTP server, kept up until `stop`. */
export class SlackConnection {
  readonly app: App;
  connected = false;
  receivingSince = new Date();
  private readonly receiver: SocketModeReceiver | HTTPReceiver;
  private running = false;
  private deafSince?: Date;
  private onHearing: (deafSince: Date) => void = () => {};
  private failures = 0;
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly api: SlackApi,
    private readonly log: Logger,
  ) {
    const { botToken, appToken, signingSecret } = api.settings;
    const logger = libraryLogger(log);
    if (appToken) {
      // The library's own reconnection ends in an unhandled rejection when Slack refuses it.
      const installerOptions = { clientOptions: clientOptions(api.settings, log) };
      this.receiver = new SocketModeReceiver({
        appToken,
        logger,
        installerOptions,
        dispatcher: proxyDispatcher(),
        autoReconnectEnabled: false,
      });
      renewAheadOfTime(this.receiver.client, log);
      this.receiver.client.on("disconnected", () => {
        if (this.connected) {
          this.deafSince = new Date(Date.now() - UNNOTICED_MS);
          this.connectLater();
        }
        this.connected = false;
      });
    } else if (signingSecret) {
      this.receiver = new HTTPReceiver({ signingSecret, logger });
    } else {
      throw new SetupError("Slack needs SLACK_APP_TOKEN (Socket Mode) or SLACK_SIGNING_SECRET (HTTP mode).");
    }
    this.app = new OrderedApp({
      receiver: this.receiver,
      logger,
      clientOptions: clientOptions(api.settings, log),
      // Given a `token`, Bolt would test it from its constructor, where nobody can catch the failure.
      authorize: async () => ({ botToken }),
      convoStore: false,
      ignoreSelf: false,
    });
  }

  /** If Slack cannot be reached, or is slow to answer, returns and keeps trying. */
  async start(onHearing: (deafSince: Date) => void): Promise<void> {
    this.running = true;
    this.onHearing = onHearing;
    let awaited = true;
    const firstTry = this.connect().catch((error: unknown) => {
      if (awaited && error instanceof SetupError) throw error;
      this.failed(error);
    });
    await Promise.race([firstTry, sleep(START_PATIENCE_MS, undefined, { ref: false })]);
    awaited = false;
  }

  async stop(): Promise<void> {
    this.running = false;
    this.connected = false;
    clearTimeout(this.retry);
    if (this.receiver instanceof SocketModeReceiver) await this.receiver.stop();
  }

  /** Slack sends an event again after a 503. */
  serve(request: IncomingMessage, response: ServerResponse): void {
    if (request.method !== "POST") response.writeHead(405, { allow: "POST" }).end();
    else if (!this.connected || !(this.receiver instanceof HTTPReceiver)) response.writeHead(503).end();
    else this.receiver.requestListener(request, response);
  }

  private async connect(): Promise<void> {
    await this.api.identify().catch((error: unknown) => {
      throw toTokenError(error, "SLACK_BOT_TOKEN");
    });
    if (this.running && this.receiver instanceof SocketModeReceiver) {
      await openSocket(this.receiver).catch((error: unknown) => {
        throw toTokenError(error, "SLACK_APP_TOKEN");
      });
    }
    if (!this.running) return;
    this.connected = true;
    this.receivingSince = new Date();
    this.onHearing(new Date(Math.max(+catchUpFrom(), +(this.deafSince ?? 0))));
    this.failures = 0;
    this.log.info("Connected to Slack");
  }

  private failed(err: unknown): void {
    if (!this.running) return;
    this.failures += 1;
    this.log.warn({ err }, "Could not connect to Slack; trying again");
    this.connectLater(err instanceof PlatformError ? err.retryAfterMs : 0);
  }

  private connectLater(atLeastMs = 0): void {
    const delayMs = Math.max(atLeastMs, backOffMs(this.failures, MAX_BACK_OFF_MS));
    this.retry = setTimeout(() => this.connect().catch((error: unknown) => this.failed(error)), delayMs);
  }
}
