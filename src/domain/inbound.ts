import { z } from "zod";
import { contentSchema, type MessageContent, quotedSchema } from "./content.js";
import { type Person, type Place, personSchema, placeSchema } from "./place.js";

const messageFields = quotedSchema.extend({
  /** The message that this one replies to, with as much of its content as the event carries. */
  replyTo: quotedSchema.optional(),
  /** Whether the message mentions the bot, replies to the bot, or is in a direct chat. */
  addressed: z.boolean(),
});

/** A message read from a thread's or a channel's history. */
export interface PastMessage extends z.infer<typeof messageFields> {
  sentAt: Date;
  /** Set if a workflow, webhook or bot wrote the message. */
  bot?: true;
  /**
   * Set if the author has edited the message. Comparing its text with the stored copy would not prove an
   * edit, because history and live events can differ: a mention, for example, shows a nickname only in a live
   * event.
   */
  edited?: true;
  /** Set if the message is the root of a thread that has replies. */
  hasReplies?: true;
}

/** A message read from the history of a whole channel, with its threads. */
export interface ChannelMessage extends PastMessage {
  /** Where the message stands. A thread's first message stands at channel level, except in a forum. */
  place: Place;
  /** The people who are mentioned in the text as `@name`. */
  mentions?: Person[];
  editedAt?: Date;
}

/** The fields that every request has. */
const requestFields = z.object({
  /** Made from the platform's ids, so that every delivery of one event has the same key. */
  key: z.string(),
  place: placeSchema,
  user: personSchema,
  /** The people who are mentioned in the text as `@name`. */
  mentions: z.array(personSchema).optional(),
  /**
   * Whatever the adapter needs to reply in private. The handle is not stored, so it is absent after a
   * restart.
   */
  replyHandle: z.string().optional(),
  /** Set for someone whom the platform counts as a guest of the workspace. */
  guest: z.literal(true).optional(),
  /** Set when the platform has guests, and would not say whether this person is one. */
  mayBeGuest: z.literal(true).optional(),
});

/** A message in a chat. Adapters never deliver the bot's own messages. */
const chatMessage = requestFields.extend({
  type: z.literal("message"),
  ...messageFields.shape,
  /**
   * Whether the author may make requests. False for other bots and people outside the workspace, whose words
   * are only context for the model.
   */
  mayAsk: z.boolean(),
  /**
   * Set for a workflow, webhook or bot of this workspace. It may make requests only in channels where an
   * admin has allowed that.
   */
  bot: z.literal(true).optional(),
});
export type ChatMessage = z.infer<typeof chatMessage>;

const slashCommand = requestFields.extend({
  type: z.literal("command"),
  /**
   * The command with its slash and without any configured prefix: `/compare --blind Why?`, `/quorum admin
   * models list`.
   */
  line: z.string(),
  /** Native options by name, where the platform has parsed them. `line` then holds only the command. */
  options: z.custom<Record<string, string | boolean>>().optional(),
  /** The options were entered in a form, which has closed. */
  fromForm: z.literal(true).optional(),
  files: contentSchema.shape.files.optional(),
});
export type SlashCommand = z.infer<typeof slashCommand>;

const buttonPress = requestFields.extend({ type: z.literal("button"), buttonId: z.string() });
export type ButtonPress = z.infer<typeof buttonPress>;

/**
 * An edit or a deletion of a message. An edit carries the whole new content. An edit that adds a mention of
 * the bot is also delivered as a `ChatMessage`.
 */
export interface MessageChange extends Partial<Omit<MessageContent, "text">> {
  type: "change";
  place: Place;
  messageId: string;
  /** Null when the message was deleted. */
  text: string | null;
}

/**
 * The deletion of a thread or, if the place has no `threadId`, of a whole channel. The platform may send no
 * events for the messages in it.
 */
export interface PlaceDeleted {
  type: "gone";
  place: Place;
}

/** Quorum being added to a channel or, on Discord, to a server, for which `place` is its system channel. */
export interface BotJoined {
  type: "joined";
  place: Place;
  /** Set where a platform reports the joining later, and again on each connection. */
  joinedAt?: Date;
}

/**
 * A message found in a chat's history after the bot was disconnected. The bot may already have handled it.
 */
export interface MissedMessage extends ChatMessage {
  missed: {
    sentAt: Date;
    /**
     * Quorum's own posts, of any age, in the place where it would answer this message. They help to tell
     * whether it has already answered.
     */
    posts: Pick<PastMessage, "messageId" | "sentAt" | "text">[];
  };
}

/** A person opening the bot's home page. `place` is their direct chat with the bot. */
export type HomeVisit = Pick<InboundRequest, "key" | "place" | "user" | "guest" | "mayBeGuest">;

/** Anything that asks the bot to act. Requests are stored, so that they survive a crash. */
export const requestSchema = z.discriminatedUnion("type", [chatMessage, slashCommand, buttonPress]);
export type InboundRequest = z.infer<typeof requestSchema>;
export type InboundEvent = InboundRequest | MessageChange | PlaceDeleted | BotJoined;

export const isFromBot = (request: InboundRequest): boolean =>
  request.type === "message" && request.bot === true;
