import type { IncomingMessage, ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { App, HTTPReceiver, type ReceiverEvent, SocketModeReceiver } from "@slack/bolt";
import { backOffMs, KeyedQueue } from "../../support/async.js";
import { SetupError } from "../../support/errors.js";
import type { Logger } from "../../support/logger.js";
import { proxyDispatcher } from "../../support/proxy.js";
import { catchUpWindowStart, PlatformError } from "../platform.js";
import { type SlackApi, webClientOptions } from "./api.js";
import { toTokenError } from "./errors.js";
import { toSlackLibraryLogger } from "./library-logger.js";

const MAX_BACK_OFF_MS = 15_000;
/** Long enough to hear that a token is wrong. */
const MAX_START_WAIT_MS = 3000;
const HELLO_TIMEOUT_MS = 20_000;
/** A socket may have been dead this long when that is noticed. */
const MAX_DISCONNECT_DETECTION_MS = 60_000;

/** Bolt takes more steps over some kinds of payload than others, so a later one could overtake. */
class OrderedApp extends App {
  private readonly eventQueue = new KeyedQueue();

  override processEvent(event: ReceiverEvent): Promise<void> {
    return this.eventQueue.run("all", () => super.processEvent(event));
  }
}

/**
 * Slack warns shortly before it closes a socket. With its own reconnection off, the library would hang up
 * at the warning, and commands would fail in the gap. Starting again opens the next socket first.
 */
function renewSocketOnWarning(client: SocketModeReceiver["client"], log: Logger): void {
  const [libraryListener] = client.listeners("ws_message");
  client.removeAllListeners("ws_message").on("ws_message", (data: unknown, ...rest: unknown[]) => {
    if (!isClosingWarning(data)) libraryListener?.(data, ...rest);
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
  const timeout = sleep(HELLO_TIMEOUT_MS, "silent", { ref: false });
  if ((await Promise.race([receiver.start(), timeout])) !== "silent") return;
  void receiver.stop();
  throw new PlatformError("unknown", "Slack did not answer on the socket.");
}

/** The way in from Slack: Bolt on a socket or behind the core's HTTP server, kept up until `stop`. */
export class SlackConnection {
  readonly app: App;
  connected = false;
  receivingSince = new Date();
  private readonly receiver: SocketModeReceiver | HTTPReceiver;
  private isRunning = false;
  private disconnectedSince?: Date;
  private onConnected: (missedSince: Date) => void = () => {};
  private consecutiveFailures = 0;
  private reconnectTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly api: SlackApi,
    private readonly log: Logger,
  ) {
    const { botToken, appToken, signingSecret } = api.settings;
    const logger = toSlackLibraryLogger(log);
    if (appToken) {
      // The library's own reconnection ends in an unhandled rejection when Slack refuses it.
      const installerOptions = { clientOptions: webClientOptions(api.settings, log) };
      this.receiver = new SocketModeReceiver({
        appToken,
        logger,
        installerOptions,
        dispatcher: proxyDispatcher(),
        autoReconnectEnabled: false,
      });
      renewSocketOnWarning(this.receiver.client, log);
      this.receiver.client.on("disconnected", () => {
        if (this.connected) {
          this.disconnectedSince = new Date(Date.now() - MAX_DISCONNECT_DETECTION_MS);
          this.scheduleReconnect();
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
      clientOptions: webClientOptions(api.settings, log),
      // Given a `token`, Bolt would test it from its constructor, where nobody can catch the failure.
      authorize: async () => ({ botToken }),
      convoStore: false,
      ignoreSelf: false,
    });
  }

  /** If Slack cannot be reached, or is slow to answer, returns and keeps trying. */
  async start(onConnected: (missedSince: Date) => void): Promise<void> {
    this.isRunning = true;
    this.onConnected = onConnected;
    let isCallerWaiting = true;
    const firstAttempt = this.connect().catch((error: unknown) => {
      if (isCallerWaiting && error instanceof SetupError) throw error;
      this.handleConnectFailure(error);
    });
    await Promise.race([firstAttempt, sleep(MAX_START_WAIT_MS, undefined, { ref: false })]);
    isCallerWaiting = false;
  }

  async stop(): Promise<void> {
    this.isRunning = false;
    this.connected = false;
    clearTimeout(this.reconnectTimer);
    if (this.receiver instanceof SocketModeReceiver) await this.receiver.stop();
  }

  /** Slack sends an event again after a 503. */
  handleHttpRequest(request: IncomingMessage, response: ServerResponse): void {
    if (request.method !== "POST") response.writeHead(405, { allow: "POST" }).end();
    else if (!this.connected || !(this.receiver instanceof HTTPReceiver)) response.writeHead(503).end();
    else this.receiver.requestListener(request, response);
  }

  private async connect(): Promise<void> {
    await this.api.identify().catch((error: unknown) => {
      throw toTokenError(error, "SLACK_BOT_TOKEN");
    });
    if (this.isRunning && this.receiver instanceof SocketModeReceiver) {
      await openSocket(this.receiver).catch((error: unknown) => {
        throw toTokenError(error, "SLACK_APP_TOKEN");
      });
    }
    if (!this.isRunning) return;
    this.connected = true;
    this.receivingSince = new Date();
    this.onConnected(new Date(Math.max(+catchUpWindowStart(), +(this.disconnectedSince ?? 0))));
    this.consecutiveFailures = 0;
    this.log.info("Connected to Slack");
  }

  private handleConnectFailure(err: unknown): void {
    if (!this.isRunning) return;
    this.consecutiveFailures += 1;
    this.log.warn({ err }, "Could not connect to Slack; trying again");
    this.scheduleReconnect(err instanceof PlatformError ? err.retryAfterMs : 0);
  }

  private scheduleReconnect(minDelayMs = 0): void {
    const delayMs = Math.max(minDelayMs, backOffMs(this.consecutiveFailures, MAX_BACK_OFF_MS));
    this.reconnectTimer = setTimeout(
      () => this.connect().catch((error: unknown) => this.handleConnectFailure(error)),
      delayMs,
    );
  }
}
