import type { IncomingMessage, ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import type { Call, ChatStandIn, Fault, Refusal } from "../chat.js";
import type { Rates } from "./rates.js";
import { checkContent, liveMentions } from "./rules.js";
import { type Args, SCOPE_OF } from "./web-api.js";
import { type Block, BOT_USER, Refused, type Workspace } from "./workspace.js";

export const BOT_TOKEN = "xoxb-stand-in";
export const APP_TOKEN = "xapp-stand-in";

const KINDS: Record<string, Call["kind"]> = {
  "chat.postMessage": "post",
  "files.completeUploadExternal": "post",
  "chat.update": "edit",
  "chat.delete": "remove",
};

interface Answer {
  status?: number;
  headers?: Record<string, string>;
  body: string | Uint8Array;
}

interface Hook {
  user: string;
  channel: string;
}

/** Slack's HTTP side: the Web API, response URLs, uploads and downloads. */
export class Endpoints {
  readonly calls: Call[] = [];
  readonly injected: ChatStandIn["injected"] = [];
  chooseFault: Parameters<ChatStandIn["inject"]>[0] = null;
  private readonly hooks: (Hook & { uses: number; madeAt: number })[] = [];

  constructor(
    private readonly workspace: Workspace,
    private readonly methods: Record<string, (args: Args) => object>,
    private readonly rules: { rates: Rates; scopes: string[] },
    private readonly record: { refusals: Refusal[]; notified: string[] },
  ) {}

  responseUrl(hook: Hook) {
    return `${this.workspace.origin}/respond/${this.hooks.push({ ...hook, uses: 0, madeAt: Date.now() }) - 1}`;
  }

  async handle(request: IncomingMessage, response: ServerResponse) {
    const bytes = await buffer(request).catch(() => null);
    if (!bytes) return;
    const [, area = "", name = ""] = (request.url ?? "").split("/");
    const args: Args = area === "api" ? Object.fromEntries(new URLSearchParams(String(bytes))) : {};
    const token = args.token ?? request.headers.authorization?.replace("Bearer ", "");
    const method = area === "api" ? name : area;
    const call: Call = {
      kind: KINDS[method] ?? "other",
      method,
      channel: args.channel ?? args.channel_id ?? null,
      thread: args.thread_ts ?? null,
      payload: area === "api" ? Object.values(args).join("\n") : String(bytes),
      carries: carriedBy(method, area === "respond" ? JSON.parse(String(bytes)).blocks : undefined, args),
      at: Date.now(),
    };
    this.calls.push(call);
    const fault = this.chooseFault?.(call);
    if (fault) this.injected.push({ call, fault });
    if (fault === "silence") return;

    let answer: Answer;
    try {
      if (fault && fault !== "lost-reply") answer = faulty(fault, area);
      else if (area === "api") answer = this.api(call, args, token);
      else if (area === "respond") answer = this.respond(name, bytes);
      else if (area === "upload") answer = this.upload(name, bytes);
      else answer = this.download(name, token);
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      this.record.refusals.push({ method, reason: error.message });
      answer = refusal(error, area);
    }
    if (fault === "lost-reply") request.socket.destroy();
    else response.writeHead(answer.status ?? 200, answer.headers).end(answer.body);
  }

  private api({ method, channel }: Call, args: Args, token?: string): Answer {
    const run = this.methods[method];
    if (!run) throw new Refused("unknown_method");
    if (token !== BOT_TOKEN && token !== APP_TOKEN) throw new Refused("invalid_auth");
    if ((token === APP_TOKEN) !== (method === "apps.connections.open")) {
      throw new Refused("not_allowed_token_type");
    }
    const { rates, scopes } = this.rules;
    const needed = SCOPE_OF[method];
    if (needed && !scopes.includes(needed)) throw new Refused("missing_scope", { needed });
    rates.spend(method, channel);
    const headers = { "content-type": "application/json", "x-oauth-scopes": scopes.join(",") };
    return { headers, body: JSON.stringify({ ok: true, ...run(args) }) };
  }

  private respond(id: string, bytes: Buffer): Answer {
    const hook = this.hooks[Number(id)];
    if (!hook || Date.now() - hook.madeAt > 30 * 60_000) throw new Refused("expired_url");
    if (++hook.uses > 5) throw new Refused("used_url");
    const { text = "", blocks, thread_ts: thread = null, ...how } = JSON.parse(String(bytes));
    // After a button press, Slack's default is to overwrite the message that holds the button.
    if (how.replace_original !== false || how.response_type === "in_channel")
      throw new Refused("not_private");
    if (blocks?.some(({ type }: Block) => type === "markdown")) {
      this.record.refusals.push({ method: "respond", reason: "markdown_block" });
      return { status: 500, body: "" };
    }
    checkContent({ text, blocks }, false);
    this.record.notified.push(...liveMentions({ text, blocks }));
    this.workspace.add({ text, blocks, channel: hook.channel, thread, user: BOT_USER }, hook.user);
    return { body: "ok" };
  }

  private upload(id: string, bytes: Buffer): Answer {
    const file = this.workspace.files.get(id);
    if (!file) throw new Refused("file_not_found");
    file.bytes = bytes;
    return { body: `OK - ${bytes.length}` };
  }

  private download(id: string, token?: string): Answer {
    if (token !== BOT_TOKEN || !this.rules.scopes.includes("files:read")) {
      this.record.refusals.push({ method: "files", reason: "login_page" });
      return {
        headers: { "content-type": "text/html" },
        body: "<!DOCTYPE html><title>Sign in | Slack</title>",
      };
    }
    const file = this.workspace.files.get(id);
    if (!file) throw new Refused("file_not_found");
    return {
      headers: { "content-type": file.mediaType, "content-disposition": "attachment" },
      body: file.bytes,
    };
  }
}

function carriedBy(method: string, given: Block[] | undefined, args: Args) {
  const blocks: Block[] = given ?? JSON.parse(args.view ?? "{}").blocks ?? JSON.parse(args.blocks ?? "[]");
  const types = blocks.map(({ type }) => (type === "actions" ? "buttons" : type));
  if (method !== "files.completeUploadExternal") return types;
  return ["file", ...(args.initial_comment || types.length > 0 ? ["caption"] : []), ...types];
}

function faulty(fault: Fault, area: string): Answer {
  if (fault === "internal-error") return refusal(new Refused("internal_error"), area);
  if (fault === "server-error") return { status: 503, body: "Service Unavailable" };
  const limited = fault.endsWith("rate-limit");
  return refusal(
    limited
      ? new Refused("ratelimited", { retryAfter: fault === "rate-limit" ? 1 : 30 })
      : new Refused("restricted_action"),
    area,
  );
}

function refusal({ message, extra: { needed, retryAfter } }: Refused, area: string): Answer {
  const body = JSON.stringify({ ok: false, error: message, needed });
  if (retryAfter) return { status: 429, headers: { "retry-after": String(retryAfter) }, body };
  return { status: area === "api" ? 200 : 404, body };
}
