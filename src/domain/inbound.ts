import type { Content, Quoted, SharedFile } from "./content.js";
import type { Person, Place } from "./place.js";

export interface PastMessage extends Quoted {
  /** The message that it replies to, as far as the event carries it. */
  replyTo?: Quoted;
  sentAt: Date;
  /** By its author. Its text can read differently without that: a mention, say, shows a nickname only in an event. */
  edited?: true;
  /** It mentions the bot, replies to it, or stands in a direct chat. */
  addressed: boolean;
}

interface FromPerson {
  /** Made from the platform's ids, so that every delivery of one event has the same key. */
  key: string;
  place: Place;
  user: Person;
  /** Those whose mentions stand in its text as `@name`. */
  mentions?: Person[];
  /** Whatever the adapter needs to reply in private. It is not stored, so it is absent after a restart. */
  replyHandle?: string;
  /** Set for someone whom the platform counts as a guest of the workspace. */
  guest?: true;
  /** Set when the platform has guests, and would not say whether this is one. */
  mayBeGuest?: true;
}

/** Never the bot's own. */
export interface ChatMessage extends FromPerson, Omit<PastMessage, "sentAt" | "edited"> {
  type: "message";
  /** False for other bots and outsiders, whose words are context and nothing more. */
  mayAsk: boolean;
}

export interface SlashCommand extends FromPerson {
  type: "command";
  /** With its slash and without any prefix: `/compare --blind Why?`, `/quorum admin models list`. */
  line: string;
  /** Native options by name, where the platform has parsed them. `line` then holds only the command. */
  options?: Record<string, string | boolean>;
  /** The options were entered in a form, which has closed. */
  fromForm?: true;
  files?: SharedFile[];
}

export interface ButtonPress extends FromPerson {
  type: "button";
  buttonId: string;
}

/** An edit brings the whole of the message's new content. One that makes it a mention is also sent as a `ChatMessage`. */
export interface MessageChange extends Partial<Omit<Content, "text">> {
  type: "change";
  place: Place;
  messageId: string;
  /** Null when the message was deleted. */
  text: string | null;
}

/** A thread no longer exists or, where the place has no `threadId`, a whole channel. No event need come for its messages. */
export interface PlaceGone {
  type: "gone";
  place: Place;
}

/** Someone looks at the bot's home page. Its place is their direct chat. */
export type Visit = Pick<FromPerson, "key" | "place" | "user" | "guest" | "mayBeGuest">;

export type Request = ChatMessage | SlashCommand | ButtonPress;
export type Inbound = Request | MessageChange | PlaceGone;
