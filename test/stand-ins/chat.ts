import type { FormStandIn } from "./form.js";

export interface VisibleLink {
  label: string;
  url: string;
}

/** A message as a person sees it: no escapes, entities or invisible characters. */
export interface VisibleMessage {
  id: string;
  channel: string;
  /** Null at channel level, which is where a thread's root stands. */
  thread: string | null;
  fromBot: boolean;
  heading: string;
  body: string;
  notes: string[];
  /** The links in small print under the notes. */
  links: VisibleLink[];
  /** The Markdown links in the body that can be clicked. */
  bodyLinks: VisibleLink[];
  /** Everything visible: heading, body, notes, link and button labels. */
  text: string;
  /** Labels. */
  buttons: string[];
  files: { name: string; content: string; bytes: Uint8Array; altText?: string }[];
  edits: number;
  /** As `Date.now()`. */
  postedAt: number;
  updatedAt: number;
}

export interface Attachment {
  altText?: string;
  name: string;
  mediaType: string;
  bytes: Uint8Array;
}

/** Someone speaking somewhere. Every id is one that the stand-in gave out. */
export interface Speaker {
  user: string;
  channel: string;
  thread?: string | null;
}

/** A message, or its id. */
export type MessageRef = string | { id: string };

/** One request from the bot. */
export interface Call {
  kind: "post" | "edit" | "remove" | "other";
  /** The service's own name for it, such as `chat.update`. */
  method: string;
  channel: string | null;
  thread: string | null;
  /** The request's content, serialised: for looking for a word in all that was sent. */
  payload: string;
  /** What it holds besides text: `file`, `caption`, `buttons`, and `embed` or the types of Slack's blocks. */
  carries: string[];
  at: number;
}

/** Whether a call reads a channel's or a thread's messages. */
export const isRead = ({ method }: Call) =>
  ["conversations.history", "conversations.replies", "GET /channels/:id/messages"].includes(method);

/**
 * With `lost-reply` the call takes effect, and then its socket is cut. With `silence` it does not, and is never
 * answered. A `long-rate-limit` is too long to sit out. `internal-error` is Slack's `internal_error`, or a 500.
 */
export type Fault =
  | ("rate-limit" | "long-rate-limit" | "refuse")
  | ("server-error" | "internal-error" | "lost-reply" | "silence");

export interface Refusal {
  method: string;
  reason: string;
}

/**
 * A chat service on loopback, driven as its users would drive it. What a person does takes effect at once;
 * its event is sent when the bot is connected, so poll for the outcome.
 */
export interface ChatStandIn extends FormStandIn {
  /** Settings that point Quorum at it. */
  readonly env: Record<string, string>;
  /** Whether an event sent now would reach a bot. */
  readonly connected: boolean;

  addChannel(options?: { botIsMember?: boolean; name?: string; private?: boolean }): string;
  directChannel(user: string): string;
  /** `timeZone` is an IANA name. Discord knows nobody's. */
  addUser(person: {
    name: string;
    admin?: boolean;
    bot?: boolean;
    outsider?: boolean;
    timeZone?: string;
  }): string;
  /** Returns a mention of a person, to put in the text of a message or a command. */
  mentionOf(user: string): string;

  /** `mention` puts the bot's mention before the text. On Slack, `replyTo` shares that message. Returns the message's id. */
  say(
    message: Speaker & { text: string; mention?: boolean; files?: Attachment[]; replyTo?: MessageRef },
  ): string;
  /**
   * Adds a message of which no event tells, with an id and a time from `at` (default: now), and returns its id.
   * Messages may be added in any order, but oldest first is fastest.
   */
  saidEarlier(speaker: Speaker, text: string, at?: Date): string;
  /** A line such as `/compare --blind Why?`. In a Slack thread it is sent as a mention. */
  command(command: Speaker & { line: string }): void;
  /** Throws if the message has no such button now. Private replies can be pressed too. */
  press(press: { user: string; message: MessageRef; label: string }): void;
  compactShortcut(use: { user: string; message: MessageRef }): void;
  /** `mention` puts the bot's mention before the new text. */
  editMessage(message: MessageRef, text: string, options?: { mention?: boolean }): void;
  deleteMessage(message: MessageRef): void;
  /** Takes one file from a message, and leaves the rest. */
  deleteFile(message: MessageRef, name: string): void;
  deleteThread(channel: string, thread: string): void;
  /** With its threads. No event comes for them, or for any message. */
  deleteChannel(channel: string): void;
  /** Sends the event of the last thing a person did once more. */
  redeliver(): void;
  /** What happens from now on is reported only once `until` resolves, in order. */
  holdEvents(until: Promise<unknown>): void;
  /** No event ever comes for what people do in `act`. */
  unheard<T>(act: () => T): T;
  linkTo(channel: string, thread: string): string;
  /** Returns the address that the service's own "Copy link" gives for a message. */
  linkToMessage(message: MessageRef): string;

  /** In order: those at channel level or, with `thread`, that thread's replies without its root. */
  messages(channel: string, thread?: string | null): VisibleMessage[];
  /** Ids, oldest first. A thread has the id of its root message. */
  threads(channel: string): string[];
  privateReplies(user: string): VisibleMessage[];

  /** Every live mention that the bot sent. */
  readonly notified: string[];
  /** Every refused call, 429 and missed deadline, apart from injected ones. */
  readonly refusals: Refusal[];
  /** Milliseconds from each event to its acknowledgement. */
  readonly ackTimes: number[];
  readonly calls: Call[];
  /** The faults that `inject` caused. */
  readonly injected: { call: Call; fault: Fault }[];
  /** Asks `choose` about every later call; null ends it. */
  inject(choose: ((call: Call) => Fault | null | undefined) | null): void;
  stop(): Promise<void>;
}
