import { z } from "zod";
import { contentSchema, type MessageContent, quotedSchema } from "./content.js";
import { type Place, personSchema, placeSchema } from "./place.js";

const said = quotedSchema.extend({
  /** The message that it replies to, as far as the event carries it. */
  replyTo: quotedSchema.optional(),
  /** It mentions the bot, replies to it, or stands in a direct chat. */
  addressed: z.boolean(),
});

export interface PastMessage extends z.infer<typeof said> {
  sentAt: Date;
  /** A workflow, webhook or bot wrote it. */
  bot?: true;
  /** By its author. Its text can read differently without that: a mention, say, shows a nickname only in an event. */
  edited?: true;
}

const fromPerson = z.object({
  /** Made from the platform's ids, so that every delivery of one event has the same key. */
  key: z.string(),
  place: placeSchema,
  user: personSchema,
  /** Those whose mentions stand in its text as `@name`. */
  mentions: z.array(personSchema).optional(),
  /** Whatever the adapter needs to reply in private. It is not stored, so it is absent after a restart. */
  replyHandle: z.string().optional(),
  /** Set for someone whom the platform counts as a guest of the workspace. */
  guest: z.literal(true).optional(),
  /** Set when the platform has guests, and would not say whether this is one. */
  mayBeGuest: z.literal(true).optional(),
});

/** Never the bot's own. */
const chatMessage = fromPerson.extend({
  type: z.literal("message"),
  ...said.shape,
  /** False for other bots and outsiders, whose words are context and nothing more. */
  mayAsk: z.boolean(),
  /** Set for a workflow, webhook or bot of this workspace, which may ask where an admin has said so. */
  bot: z.literal(true).optional(),
});
export type ChatMessage = z.infer<typeof chatMessage>;

const slashCommand = fromPerson.extend({
  type: z.literal("command"),
  /** With its slash and without any prefix: `/compare --blind Why?`, `/quorum admin models list`. */
  line: z.string(),
  /** Native options by name, where the platform has parsed them. `line` then holds only the command. */
  options: z.custom<Record<string, string | boolean>>().optional(),
  /** The options were entered in a form, which has closed. */
  fromForm: z.literal(true).optional(),
  files: contentSchema.shape.files.optional(),
});
export type SlashCommand = z.infer<typeof slashCommand>;

const buttonPress = fromPerson.extend({ type: z.literal("button"), buttonId: z.string() });
export type ButtonPress = z.infer<typeof buttonPress>;

/** An edit brings the whole of the message's new content. One that makes it a mention is also sent as a `ChatMessage`. */
export interface MessageChange extends Partial<Omit<MessageContent, "text">> {
  type: "change";
  place: Place;
  messageId: string;
  /** Null when the message was deleted. */
  text: string | null;
}

/** A thread no longer exists or, where the place has no `threadId`, a whole channel. No event need come for its messages. */
export interface PlaceDeleted {
  type: "gone";
  place: Place;
}

/** Read from a chat's history after a time of not listening. It may have been taken all the same. */
export interface MissedMessage extends ChatMessage {
  missed: {
    sentAt: Date;
    /** Quorum's posts, of any age, where its answer would stand. */
    posts: Pick<PastMessage, "messageId" | "sentAt">[];
  };
}

/** Someone looks at the bot's home page. Its place is their direct chat. */
export type HomeVisit = Pick<InboundRequest, "key" | "place" | "user" | "guest" | "mayBeGuest">;

export const requestSchema = z.discriminatedUnion("type", [chatMessage, slashCommand, buttonPress]);
export type InboundRequest = z.infer<typeof requestSchema>;
export type InboundEvent = InboundRequest | MessageChange | PlaceDeleted | MissedMessage;

export const isFromBot = (request: InboundRequest): boolean =>
  request.type === "message" && request.bot === true;
