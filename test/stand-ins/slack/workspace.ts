import type { Attachment, MessageRef } from "../chat.js";
import { insertSorted } from "../sorted.js";

export const BOT_USER = "UQUORUM";
export const BOT_ID = "BQUORUM";
const SISTER_TEAM = "TSISTER";
const OTHER_TEAM = "TOUTSIDE";

export interface TextObject {
  type: string;
  text: string;
  verbatim?: boolean;
}

export interface Element {
  type: string;
  text?: string | TextObject;
  action_id?: string;
  value?: string;
  style?: string;
  verbatim?: boolean;
}

export interface Block {
  type: string;
  block_id?: string;
  text?: string | TextObject;
  elements?: Element[];
}

export interface Content {
  text: string;
  blocks?: Block[];
  attachments?: object[];
  metadata?: { event_type: string; event_payload: object };
}

export interface User {
  id: string;
  name: string;
  admin?: boolean;
  bot?: boolean;
  workflow?: boolean;
  outsider?: boolean;
  timeZone?: string;
  /** Enterprise Grid: payloads name a sister workspace. A `member` belongs to this one too. */
  sister?: "member" | "stranger";
  /** `single` is a guest of one channel. */
  guest?: boolean | "single";
}

export interface StoredFile extends Attachment {
  id: string;
  title?: string;
  /** Further fields in Slack's own form. */
  raw?: object;
  /** What messages carry in its place, as for a file from Slack Connect. */
  stub?: Record<string, unknown>;
  message?: Message;
}

export interface Message extends Content {
  ts: string;
  channel: string;
  thread: string | null;
  user: string;
  files: StoredFile[];
  subtype?: string;
  ephemeral?: boolean;
  /** Set if it was posted with both `unfurl_links` and `unfurl_media` off. */
  neverUnfurls?: boolean;
  edits: number;
  postedAt: number;
  updatedAt: number;
}

export interface Channel {
  id: string;
  botIsMember: boolean;
  /** A direct chat has none. */
  name?: string;
  isPrivate?: boolean;
  isGroupMessage?: boolean;
  /** The other party of a direct chat. */
  partner?: string;
  /** Oldest first, like each thread's replies. */
  top: Message[];
  replies: Map<string, Message[]>;
  /** Replies that were also sent to the channel, whose history lists them too. */
  broadcasts: Message[];
}

/** An `ok: false` answer, or a 429 when it has `retryAfter`. */
export class Refused extends Error {
  constructor(
    code: string,
    readonly extra: { needed?: string; retryAfter?: number } = {},
  ) {
    super(code);
  }
}

/** A message's `ts` in seconds, or 0 if its id is an upload's. */
export const secondsOf = ({ ts }: Message) => Number(ts) || 0;

const toTs = (micros: number) => String(micros).replace(/\d{6}$/, ".$&");

/** What Slack stores. */
export class Workspace {
  readonly users = new Map<string, User>([[BOT_USER, { id: BOT_USER, name: "Quorum", bot: true }]]);
  readonly channels = new Map<string, Channel>();
  readonly messages = new Map<string, Message>();
  readonly files = new Map<string, StoredFile>();
  readonly ephemerals = new Map<string, Message[]>();
  origin = "";
  uploadsDisabled = false;
  private serial = 0;
  private lastMicros = 0;
  /** The next free microsecond for each time that `tsAt` has been given. */
  private readonly nextMicrosAt = new Map<number, number>();

  constructor(readonly teamId: string) {}

  nextId(letter: string) {
    return `${letter}${this.teamId.slice(1)}${String(++this.serial).padStart(5, "0")}`;
  }

  nextTs() {
    this.lastMicros = Math.max(this.lastMicros + 1, Date.now() * 1000);
    while (this.messages.has(toTs(this.lastMicros))) this.lastMicros++;
    return toTs(this.lastMicros);
  }

  /** Returns an unused `ts` at a time. Messages of one millisecond are told apart by their microseconds. */
  tsAt(at: Date) {
    let micros = this.nextMicrosAt.get(+at) ?? +at * 1000;
    while (this.messages.has(toTs(micros))) micros++;
    this.nextMicrosAt.set(+at, micros + 1);
    return toTs(micros);
  }

  addChannel(botIsMember: boolean, partner?: string) {
    const id = this.nextId(partner ? "D" : "C");
    this.channels.set(id, { id, botIsMember, partner, top: [], replies: new Map(), broadcasts: [] });
    return id;
  }

  directChannel(user: string) {
    return (
      [...this.channels.values()].find(({ partner }) => partner === user)?.id ?? this.addChannel(true, user)
    );
  }

  channel(id = "") {
    const channel = this.channels.get(id);
    if (!channel) throw new Refused("channel_not_found");
    return channel;
  }

  joinedChannel(id = "") {
    const channel = this.channel(id);
    if (!channel.botIsMember) throw new Refused(channel.partner ? "channel_not_found" : "not_in_channel");
    return channel;
  }

  message(ref: MessageRef) {
    const message = this.messages.get(typeof ref === "string" ? ref : ref.id);
    if (!message) throw new Refused("message_not_found");
    return message;
  }

  add(fields: Content & Pick<Message, "channel" | "thread" | "user"> & Partial<Message>, onlyFor?: string) {
    const now = fields.postedAt ?? Date.now();
    const message: Message = {
      files: [],
      ...fields,
      ts: fields.ts ?? this.nextTs(),
      edits: 0,
      postedAt: now,
      updatedAt: now,
    };
    const channel = this.channel(message.channel);
    this.messages.set(message.ts, message);
    for (const file of message.files) file.message = message;
    message.ephemeral = onlyFor !== undefined;
    if (onlyFor) append(this.ephemerals, onlyFor, message);
    else if (message.thread) append(channel.replies, message.thread, message);
    else insertSorted(channel.top, message, secondsOf);
    if (message.subtype === "thread_broadcast") channel.broadcasts.push(message);
    return message;
  }

  remove(message: Message) {
    const channel = this.channel(message.channel);
    const list = (message.thread ? channel.replies.get(message.thread) : channel.top) ?? [];
    list.splice(list.indexOf(message), 1);
    channel.broadcasts = channel.broadcasts.filter((other) => other !== message);
    if (message.thread && list.length === 0) channel.replies.delete(message.thread);
    this.messages.delete(message.ts);
  }

  teamOf(user: string) {
    if (this.users.get(user)?.sister) return SISTER_TEAM;
    return this.users.get(user)?.outsider ? OTHER_TEAM : this.teamId;
  }

  /** A message as the API and events carry it. */
  wire(message: Message, withMetadata = true) {
    const { ts, user, text, blocks, attachments, subtype } = message;
    const author = this.users.get(user);
    const replies = this.channel(message.channel).replies.get(ts)?.length;
    return {
      ...{ type: "message", ts, user, text, blocks, attachments, subtype, team: this.teamOf(user) },
      thread_ts: message.thread ?? (replies ? ts : undefined),
      reply_count: replies,
      latest_reply: this.channel(message.channel).replies.get(ts)?.at(-1)?.ts,
      metadata: withMetadata ? message.metadata : undefined,
      ...(message.edits > 0 && { edited: { user, ts: (message.updatedAt / 1000).toFixed(6) } }),
      ...((author?.outsider || author?.sister) && { user_team: this.teamOf(user) }),
      ...(author?.bot && { bot_id: `B${user.slice(1)}`, bot_profile: { name: author.name } }),
      // A workflow or an incoming webhook is no user.
      ...(author?.workflow && {
        user: undefined,
        team: undefined,
        subtype: "bot_message",
        username: author.name,
      }),
      ...(message.files.length > 0 && {
        team: undefined,
        files: message.files.map((file) => (file.stub ? { id: file.id, ...file.stub } : this.wireFile(file))),
      }),
    };
  }

  wireFile({ id, name, title = name, mediaType, bytes, raw }: StoredFile) {
    return {
      id,
      name,
      title,
      mimetype: mediaType,
      size: bytes.length,
      url_private: `${this.origin}/files/${id}`,
      ...raw,
    };
  }
}

function append(lists: Map<string, Message[]>, key: string, message: Message) {
  const list = lists.get(key);
  if (list) insertSorted(list, message, secondsOf);
  else lists.set(key, [message]);
}
