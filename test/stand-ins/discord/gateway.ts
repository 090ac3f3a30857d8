import type { Server } from "node:http";
import { type WebSocket, WebSocketServer } from "ws";
import type { Refusal } from "../chat.js";
import type { Wire } from "./wire.js";
import { APPLICATION, BOT, TOKEN, type World } from "./world.js";

export const INTENTS = {
  none: 0,
  guilds: 1,
  guildMessages: 1 << 9,
  directMessages: 1 << 12,
  messageContent: 1 << 15,
};
const OP = {
  dispatch: 0,
  heartbeat: 1,
  identify: 2,
  resume: 6,
  invalidSession: 9,
  hello: 10,
  heartbeatAck: 11,
};

export interface GatewayEvent {
  name: string;
  intent: number;
  data(readsContent: boolean): object;
}

/** How a new socket is turned down: with an HTTP status, a cut connection or, after its greeting, a close code. */
export type Outage = 503 | "reset" | { close: number };

interface Session {
  id: string;
  intents: number;
  socket?: WebSocket;
  /** Every frame sent, for a resume to replay. */
  frames: string[];
  lag?: () => Promise<unknown>;
}

/** Sessions, intents and resuming. Unlike Discord, it keeps what people do until a bot is connected, outside an outage. */
export class Gateway {
  identifies = 0;
  losing = false;
  /** Handshakes and sessions turned down during an outage. */
  turnedDown = 0;
  private outage: Outage | null = null;
  private readonly sockets: WebSocketServer;
  private readonly sessions = new Map<string, Session>();
  private readonly waiting: GatewayEvent[] = [];

  constructor(
    server: Server,
    private readonly world: World,
    private readonly wire: Wire,
    private readonly refusals: Refusal[],
  ) {
    const verifyClient = ({ req }, answer) => {
      if (this.outage) this.turnedDown++;
      if (this.outage === "reset") req.socket.resetAndDestroy();
      else answer(this.outage !== 503, 503);
    };
    this.sockets = new WebSocketServer({ server, verifyClient });
    this.sockets.on("connection", (socket) => this.accept(socket));
  }

  get url() {
    return this.world.origin.replace("http", "ws");
  }

  get connected() {
    return this.live().length > 0;
  }

  /** Lost if no bot is connected. */
  broadcast(event: GatewayEvent) {
    for (const session of this.live()) this.dispatch(session, event);
  }

  deliver(event: GatewayEvent) {
    if (this.losing) return;
    if (this.connected) this.broadcast(event);
    else if (!this.outage) this.waiting.push(event);
  }

  /** Ends every session. As on Discord, what people do from now on is never sent to a later one. */
  setOutage(outage: Outage | null) {
    this.outage = outage;
    if (!outage) return;
    this.sessions.clear();
    this.disconnect();
  }

  /** With a close code or, without one, as a lost connection. */
  disconnect(code?: number) {
    for (const socket of this.sockets.clients) {
      if (code) socket.close(code);
      else socket.terminate();
    }
  }

  /** Each later event reaches the newest session only after `wait`. */
  lagNewest(wait: () => Promise<unknown>) {
    this.live().at(-1).lag = wait;
  }

  hold(until: Promise<unknown>) {
    for (const session of this.live()) session.lag = () => until;
  }

  private live() {
    return [...this.sessions.values()].filter(({ socket }) => socket?.readyState === 1);
  }

  private accept(socket: WebSocket) {
    const send = (op: number, d?: unknown) => socket.send(JSON.stringify({ op, d }));
    socket.on("error", () => socket.terminate());
    socket.on("message", (raw) => {
      const { op, d } = JSON.parse(String(raw));
      if (op === OP.heartbeat) return send(OP.heartbeatAck);
      if (op !== OP.identify && op !== OP.resume) return;
      if (this.outage?.close) return socket.close(this.outage.close);
      if (d.token !== TOKEN) return this.refuse(socket, 4004, "Authentication failed");
      const resumed = this.sessions.get(d.session_id);
      if (op === OP.identify) this.identify(socket, d.intents);
      else if (resumed) this.resume(socket, resumed, d.seq);
      else send(OP.invalidSession, false);
      if (this.connected) for (const event of this.waiting.splice(0)) this.broadcast(event);
    });
    send(OP.hello, { heartbeat_interval: 41_250 });
  }

  private identify(socket: WebSocket, intents: number) {
    this.identifies++;
    if (intents & INTENTS.messageContent && !this.world.messageContent)
      return this.refuse(socket, 4014, "Disallowed intents");
    const session: Session = { id: this.world.nextId(), intents, socket, frames: [] };
    this.sessions.set(session.id, session);
    const guilds = [...this.world.guilds.values()];
    const ready = {
      v: 10,
      user: this.wire.user(BOT),
      application: { id: APPLICATION, flags: 0 },
      guilds: guilds.map(({ id }) => ({ id, unavailable: true })),
      session_id: session.id,
      resume_gateway_url: this.url,
    };
    this.dispatch(session, { name: "READY", intent: INTENTS.none, data: () => ready });
    for (const guild of guilds)
      this.dispatch(session, {
        name: "GUILD_CREATE",
        intent: INTENTS.guilds,
        data: () => this.wire.guildCreate(guild),
      });
  }

  private resume(socket: WebSocket, session: Session, sequence: number) {
    session.socket = socket;
    for (const frame of session.frames.slice(sequence)) socket.send(frame);
    this.dispatch(session, { name: "RESUMED", intent: INTENTS.none, data: () => ({}) });
  }

  private dispatch({ intents, socket, frames, lag }: Session, { name, intent, data }: GatewayEvent) {
    if ((intents & intent) !== intent) return;
    const frame = JSON.stringify({
      op: OP.dispatch,
      t: name,
      s: frames.length + 1,
      d: data((intents & INTENTS.messageContent) !== 0),
    });
    frames.push(frame);
    if (lag) void lag().then(() => socket?.send(frame));
    else socket?.send(frame);
  }

  private refuse(socket: WebSocket, code: number, reason: string) {
    this.refusals.push({ method: "gateway", reason });
    socket.close(code, reason);
  }
}
