import { createHmac, randomUUID } from "node:crypto";
import type { WebSocket } from "ws";
import type { Refusal } from "../chat.js";

const DEADLINE_MS = 3000;
const MAX_RETRIES = 3;

export interface Envelope {
  type: "events_api" | "slash_commands" | "interactive";
  payload: object;
  retry: number;
  /** Given what the acknowledgement carries. */
  onAck?(response: unknown): void;
}

export interface HttpTarget {
  url: string;
  signingSecret: string;
}

/** Carries payloads to the bot, over its sockets or as signed requests, and watches the deadline. */
export class EventLine {
  readonly ackTimes: number[] = [];
  readonly sockets: WebSocket[] = [];
  /** Commands and presses are not held back by it: they have a deadline. */
  held?: Promise<unknown>;
  losing = false;
  private readonly waiting: Envelope[] = [];
  private readonly unacked = new Map<
    string,
    { socket: WebSocket; end(outcome: Outcome, response?: unknown): void }
  >();
  private readonly stopping = new AbortController();
  private requests = Promise.resolve();
  private turn = 0;

  constructor(
    private readonly refusals: Refusal[],
    public http?: HttpTarget,
  ) {}

  attach(socket: WebSocket) {
    this.sockets.push(socket);
    socket.on("error", () => socket.terminate());
    socket.on("message", (data) => {
      const { envelope_id: id, payload } = JSON.parse(String(data));
      this.unacked.get(id)?.end("acked", payload);
    });
    socket.on("close", () => {
      this.sockets.splice(this.sockets.indexOf(socket), 1);
      for (const sent of [...this.unacked.values()]) if (sent.socket === socket) sent.end("cut");
    });
    socket.send(JSON.stringify({ type: "hello", num_connections: this.sockets.length }));
    for (const envelope of this.waiting.splice(0)) this.send(envelope);
  }

  send(envelope: Envelope) {
    if (this.losing) return;
    if (this.held && envelope.type === "events_api") void this.held.then(() => this.sendNow(envelope));
    else this.sendNow(envelope);
  }

  private sendNow(envelope: Envelope) {
    if (this.stopping.signal.aborted) return;
    const { http } = this;
    // One request at a time, so that tests can rely on the order of arrival.
    if (http) this.requests = this.requests.then(() => this.request(http, envelope));
    else this.overSocket(envelope);
  }

  stop() {
    this.stopping.abort();
    for (const socket of this.sockets) socket.terminate();
  }

  private overSocket(envelope: Envelope) {
    const open = this.sockets.filter((socket) => socket.readyState === socket.OPEN);
    const socket = open[this.turn++ % open.length];
    if (!socket) return void this.waiting.push(envelope);
    const id = randomUUID();
    const sentAt = performance.now();
    const end = (outcome: Outcome, response?: unknown) => {
      if (outcome === "acked") envelope.onAck?.(response);
      clearTimeout(timer);
      this.unacked.delete(id);
      this.settle(envelope, outcome, sentAt);
    };
    const timer = setTimeout(end, DEADLINE_MS, "late").unref();
    this.unacked.set(id, { socket, end });
    const { type, payload, retry } = envelope;
    socket.send(JSON.stringify({ envelope_id: id, type, payload, retry_attempt: retry }));
  }

  private async request({ url, signingSecret }: HttpTarget, envelope: Envelope) {
    if (this.stopping.signal.aborted) return;
    const { type, payload, retry } = envelope;
    const json = JSON.stringify(payload);
    const form = type === "interactive" ? { payload: json } : (payload as Record<string, string>);
    const body = type === "events_api" ? json : new URLSearchParams(form).toString();
    const time = String(Math.floor(Date.now() / 1000));
    const headers = {
      "content-type": type === "events_api" ? "application/json" : "application/x-www-form-urlencoded",
      "x-slack-request-timestamp": time,
      "x-slack-signature": `v0=${createHmac("sha256", signingSecret).update(`v0:${time}:${body}`).digest("hex")}`,
      ...(retry > 0 && { "x-slack-retry-num": String(retry), "x-slack-retry-reason": "http_timeout" }),
    };
    const sentAt = performance.now();
    try {
      const response = await fetch(url, {
        method: "POST",
        headers,
        body,
        signal: AbortSignal.timeout(DEADLINE_MS),
      });
      const answer = await response.text();
      if (response.ok) envelope.onAck?.(answer ? JSON.parse(answer) : undefined);
      this.settle(envelope, response.ok ? "acked" : `http_${response.status}`, sentAt);
    } catch (error) {
      this.settle(envelope, (error as Error).name === "TimeoutError" ? "late" : "cut", sentAt);
    }
  }

  private settle(envelope: Envelope, outcome: Outcome, sentAt: number) {
    if (this.stopping.signal.aborted) return;
    if (outcome === "acked") return void this.ackTimes.push(performance.now() - sentAt);
    if (outcome !== "cut") {
      this.refusals.push({ method: envelope.type, reason: outcome === "late" ? "missed_deadline" : outcome });
    }
    // Slack retries only events; a command or a press fails in front of the person.
    if (envelope.type !== "events_api" || envelope.retry >= MAX_RETRIES) return;
    const again = { ...envelope, retry: envelope.retry + 1 };
    if (this.http) setTimeout(() => this.send(again), 1000 * envelope.retry ** 2).unref();
    else this.send(again);
  }
}

type Outcome = "acked" | "late" | "cut" | `http_${number}`;
