import type { Place } from "./platform.js";

export interface Person {
  id: string;
  name: string;
}

export interface SharedFile {
  name: string;
  mediaType: string;
  size: number;
  url: string;
}

/** Text is as the person meant it: entities decoded, mentions as `@name`, the bot's own mention removed. */
export interface PastMessage {
  messageId: string;
  user: Person;
  text: string;
  files: SharedFile[];
  sentAt: Date;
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
}

/** Never the bot's own. */
export interface ChatMessage extends FromPerson, Omit<PastMessage, "sentAt"> {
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
}

export interface ButtonPress extends FromPerson {
  type: "button";
  buttonId: string;
}

export interface MessageChange {
  type: "change";
  place: Place;
  messageId: string;
  /** Null when the message was deleted. */
  text: string | null;
}

export type Request = ChatMessage | SlashCommand | ButtonPress;
export type Inbound = Request | MessageChange;

/** The core, as an adapter sees it. */
export interface Intake {
  /** Call it in the order of arrival. Resolves when the event is stored and replied to; never rejects. */
  receive(event: Inbound): Promise<void>;
  /** Ids of the models this person may use that match what they have typed. */
  suggestModels(request: SlashCommand, typed: string): Promise<string[]>;
}

export interface OptionSpec {
  name: string;
  description: string;
  type: "text" | "word" | "switch" | "model" | "models" | "person";
  /** In typed text a flag is `--name VALUE`; arguments follow in order, and the last takes the rest. */
  form: "flag" | "argument";
  required?: boolean;
}

/** What help, the parser and each platform's registration know of a command. */
export interface CommandSpec {
  /** `top` is `/NAME`, `member` is `/quorum NAME`, `admin` is `/quorum admin NAME`. */
  group: "top" | "member" | "admin";
  /** One word, or two for a family such as `models add`. */
  name: string;
  /** At most 100 characters. */
  description: string;
  options: OptionSpec[];
}
