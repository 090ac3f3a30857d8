import type { RequestListener } from "node:http";
import type { SharedFile } from "../domain/content.js";
import type { Form, FormErrors } from "../domain/form.js";
import type {
  HomeVisit,
  InboundEvent,
  InboundRequest,
  PastMessage,
  SlashCommand,
} from "../domain/inbound.js";
import { LIMITS } from "../domain/limits.js";
import type { ModelKind } from "../domain/model.js";
import type { Place, PlatformName } from "../domain/place.js";
import { formatNumber } from "../support/text.js";

export interface Button {
  label: string;
  /** Comes back unchanged in a `ButtonPress`. Unique within a card; at most 90 characters. */
  id: string;
  style?: "primary" | "danger";
  /** Votes stand first, in rows of their own. */
  vote?: boolean;
}

export interface OutgoingFile {
  name: string;
  content: string | Uint8Array;
  /** For a picture. At most 1,000 characters. */
  altText?: string;
  /** Markdown of any length, sent if the file cannot be. */
  asText?: string;
  /** Offered with that text. */
  buttons?: Button[];
  /** In a view: it only stands for a file that is loaded as it is posted. No adapter is given such a one. */
  stored?: true;
}

/**
 * One visible message. Any string may hold text from a user or a model: the adapter sees to it that none
 * notifies anyone, and that `body` cannot pass for `heading` or `notes`.
 */
export interface Card {
  /** Plain text, one line, at most 150 characters. */
  heading?: string;
  /** Markdown that fits the platform's `TextRules`. May be empty. */
  body: string;
  /** Plain lines in small print under the body; at most 8, of 400 characters each. */
  notes?: string[];
  link?: { label: string; url: string };
  /** At most 20. */
  buttons?: Button[];
  /** Set while the work behind the card goes on, so it will be edited again. */
  live?: boolean;
  /** A card with a file has no other content than `body`, and is never edited. */
  file?: OutgoingFile;
  /** Set after a richer form failed: `simple` needs only the most basic layout, and `bare` nothing but text. */
  plain?: "simple" | "bare";
}

/** What only the caller should see. */
export interface Reply {
  /** Errors and receipts may be shown in public where a platform has no private reply; `private` never. */
  kind: "error" | "receipt" | "private";
  cards: Card[];
  /** For a reply that is sent card by card: which one this is, as it was before it took a plainer form. */
  part?: { index: number; card: Card };
}

/** The Markdown that a platform shows. The splitter rewrites the rest. */
export interface MarkdownDialect {
  /** `backticks`: only three backticks make a block, and three more end it wherever they stand. */
  code: "commonmark" | "backticks";
  headingLevels: number;
  /** Horizontal rules, and the lines under headings. */
  rules: boolean;
  taskLists: boolean;
  latex: boolean;
}

export interface TextRules {
  dialect: MarkdownDialect;
  /** Of one body, in UTF-16 units, after `escape`. */
  maxLength: number;
  /** Top-level Markdown blocks in one body. */
  maxBlocks: number;
  /** What one natively rendered table may hold (one a message). Null: tables are shown in code fences. */
  table: { maxRows: number; maxColumns: number; maxLength: number } | null;
  /** What the adapter does to a body before it sends it. The core uses it only to measure. */
  escape(markdown: string): string;
}

/** A sliding window. Calls whose rates have the same `name` and `per` draw on one budget. */
export interface RateLimit {
  name: string;
  per: "thread" | "channel" | "workspace" | "bot";
  limit: number;
  windowMs: number;
}

export type PlatformCallKind = "post" | "edit" | "remove";

export interface PlatformLimits {
  /** Null: a body of any size is shown exactly as written. */
  text: TextRules | null;
  /** For a `bare` card, where that holds less. */
  bareText?: TextRules;
  rates: Record<PlatformCallKind, RateLimit[]>;
}

export interface RootCard {
  card: Card;
  tag: string;
  /** Wraps the one call that carries the card, and may give it a plainer form of it. */
  through?(post: (card: Card) => Promise<string>): Promise<string>;
}

export const postRoot = (root: RootCard, post: (card: Card) => Promise<string>): Promise<string> =>
  root.through?.(post) ?? post(root.card);

export interface NewThread {
  /** The channel to open it in. From inside a thread it becomes a sibling, as private as that thread. */
  beside: Place;
  title: string;
  /** Who asked. They follow a thread that hangs from a card, and are the only one whom it may notify. */
  userId: string;
  /** The thread hangs from a message that someone wrote, or from a card posted for the purpose. */
  root: { messageId: string } | RootCard;
  /** Set when an earlier try, at this time or later, may have got part of the way: finish it, repeat nothing. */
  triedSince?: Date;
}

/**
 * All that the core knows of a chat service. A call is made once, with a time limit, and fails with a
 * `PlatformError`; pacing and retries belong to the caller. A `tag` is at most 25 characters of `[0-9a-z]`.
 */
export interface Platform {
  readonly name: PlatformName;
  readonly limits: PlatformLimits;
  /** Routes to serve on the bot's HTTP port, by path. */
  readonly routes?: Record<string, RequestListener>;
  /** Set where a typed command stays on the screen, so that its prompt need not be posted again. */
  readonly showsCommands?: boolean;
  /** How a command is typed here, if not as the manual writes it (`/quorum admin pro`). */
  spellCommand?(command: string): string;
  /** Whether events can arrive right now. */
  readonly connected: boolean;
  /** Since when no event can have been missed. Unset where none ever is. */
  readonly receivingSince?: Date;

  /** Connects and starts to pass events on. A wrong token is a `SetupError`. */
  start(receiver: EventReceiver): Promise<void>;
  /** Stops taking events. Every other method keeps working. */
  stop(): Promise<void>;

  /** Returns the new message's id. */
  post(place: Place, card: Card, tag: string): Promise<string>;
  edit(place: Place, messageId: string, card: Card): Promise<void>;
  remove(place: Place, messageId: string): Promise<void>;
  /** The id of the post with this tag, made at `since` or later, if it arrived and is not one of `known`. */
  find(place: Place, tag: string, since: Date, known?: string[]): Promise<string | null>;
  openThread(thread: NewThread): Promise<Place>;
  reply(request: InboundRequest, reply: Reply): Promise<void>;

  /**
   * A thread's messages, root included, or a channel's main flow. Oldest first; the newest `limit` if there are
   * more. With `before`, only what was said before that message.
   */
  history(place: Place, limit: number, before?: string): Promise<PastMessage[]>;
  /** Refuses, with advice, a file past `maxBytes` and a login page in a file's place. */
  download(file: SharedFile, maxBytes: number): Promise<Uint8Array>;
  isAdmin(request: InboundRequest): Promise<boolean>;
  /** The channel that holds it, where an inset's `channelIds` may name a thread. */
  channelOf?(id: string): Promise<string>;
  /** A link that opens the thread; null where there are none. */
  linkTo(place: Place): string | null;
  /** The thread that a pasted link points into, or null if it is no link to one. The core checks access. */
  resolveLink(link: string, from: Place): Promise<Place | null>;
}

export type PlatformFailure =
  /** Not done; try again after `retryAfterMs`. */
  | "rate-limited"
  /** Not done, and it will not be until someone changes something. */
  | "refused"
  /** The message or thread no longer exists. */
  | "gone"
  /** A time-out, a lost connection or a server error: the call may or may not have taken effect. */
  | "unknown";

/** `message` is a sentence that is safe for chat and, for a refusal, says what to do. */
export class PlatformError extends Error {
  constructor(
    readonly failure: PlatformFailure,
    message: string,
    readonly retryAfterMs: number = 0,
  ) {
    super(message);
  }
}

export const fileTooLargeError = (maxBytes: number): PlatformError =>
  new PlatformError(
    "refused",
    `The file is over the limit of ${formatNumber(maxBytes)} bytes. Share a smaller one.`,
  );

/** Whether the same call may well succeed later. */
export const isTransientPlatformError = (error: unknown): error is PlatformError =>
  isPlatformFailure(error, "rate-limited", "unknown");

export const isPlatformFailure = (error: unknown, ...failures: PlatformFailure[]): boolean =>
  error instanceof PlatformError && failures.includes(error.failure);

/** A post that was given up on just as it left gets this long to arrive. */
export const LATE_POST_MS = 1000;

/** Slack lists an upload only a moment after it has taken it. */
export const LATE_UPLOAD_MS = 5000;

/** How far back a start looks for what was missed. */
export const catchUpWindowStart = (): Date => new Date(Date.now() - LIMITS.catchUpMinutes * 60_000);

/** The core, as an adapter sees it. */
export interface EventReceiver {
  /** Call it in the order of arrival. Resolves when the event is stored and replied to; never rejects. */
  receive(event: InboundEvent): Promise<void>;
  /** Where it has conversations, the most recently active first. Never rejects. */
  knownPlaces(platform: PlatformName): Promise<Place[]>;
  /** The sections of a person's home page, each a heading and a body. Never rejects. */
  home(visit: HomeVisit): Promise<Card[]>;
  /** Ids of the models this person may use that match what they have typed and, for a list, the names of sets. */
  suggestModels(request: SlashCommand, typed: string, inList?: boolean, kind?: ModelKind): Promise<string[]>;
  /**
   * The form of a command that `opensForm`, within `FORM_PATIENCE_MS` of the event's arrival. Null if it would be
   * of no use to this person: pass the command to `receive`, which says why.
   */
  formFor(request: SlashCommand, arrivedAt: number): Promise<Form | null>;
  /** As promptly, for a platform that can keep a submitted form open. Nothing is stored. */
  checkForm(request: SlashCommand, arrivedAt: number): Promise<FormErrors>;
}
