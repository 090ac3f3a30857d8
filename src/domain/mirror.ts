import { z } from "zod";
import { type ConversationId, deriveId, idSchema, type MessageId } from "./ids.js";
import { type ChannelRef, personSchema, placeSchema } from "./place.js";

// A mirror is Quorum's copy of a channel's messages and public threads, which follows edits and deletions. A
// channel's memory is a mirror that lasts until it is turned off. A digest has a mirror of its period for as
// long as it is being written.

export const mirrorSchema = z.strictObject({
  /**
   * A digest's mirror has the id of the digest's conversation. A memory has no conversation, but its id
   * stands in for one, as the owner of embeddings for example.
   */
  _id: idSchema<ConversationId>(),
  /** The channel or direct chat, without a thread. */
  place: placeSchema,
  /** The period that is mirrored. A memory has no end. */
  since: z.date(),
  until: z.date().optional(),
  createdAt: z.date(),
  /** For a digest: when the scan of its period was last queued. */
  queuedAt: z.date().optional(),
  /** Why the latest read of the channel failed for good, as a sentence for chat. */
  failure: z.string().optional(),
  /** The threads that the platform has refused to show. */
  unreadableThreadIds: z.array(z.string()).optional(),
  /** For a digest: set if messages were left out because their thread has been forgotten. */
  lacksForgotten: z.literal(true).optional(),
  /** Set if the search for threads stopped at its limit, so that replies in older threads may be missing. */
  mayLackThreads: z.literal(true).optional(),
});
export type Mirror = z.infer<typeof mirrorSchema>;

export const idOfMemory = ({ workspaceId, channelId }: ChannelRef): ConversationId =>
  deriveId("memory", workspaceId, channelId);

export const isMemory = ({ until }: Mirror): boolean => until === undefined;

/**
 * One message of a mirror. Either it is a copy of a chat message, and has a `chatId`, or it refers to a
 * message of a stored conversation, such as an answer, and has a `conversationId` and no text of its own.
 */
export const mirroredMessageSchema = z.strictObject({
  _id: z.string(),
  mirrorId: idSchema<ConversationId>(),
  /** The id that the message has, or would have, in a stored conversation. It is the same in every mirror. */
  messageId: idSchema<MessageId>(),
  /** Null at channel level, which is where the first message of a thread usually stands. */
  threadId: z.string().nullable(),
  /** The platform's id for the message. A thread has the id of its first message. */
  chatId: z.string().optional(),
  conversationId: idSchema<ConversationId>().optional(),
  /** Unset if a model wrote the message. */
  author: personSchema.optional(),
  sentAt: z.date(),
  editedAt: z.date().optional(),
  text: z.string(),
  /** The ids of the people whom the text mentions. */
  mentionedIds: z.array(z.string()).optional(),
  /** Set if the message was addressed to Quorum. */
  addressed: z.literal(true).optional(),
  /** How many files and other parts the message has whose content is not in `text`. */
  unreadParts: z.number().optional(),
  /** The message's search terms, each once. Empty in a digest's mirror, which nobody searches. */
  terms: z.array(z.string()),
  /**
   * The length of the text that `terms` came from, so that a search can weigh a message before loading it.
   */
  textLength: z.number().optional(),
  /** When the chat was last known to show the message like this. */
  checkedAt: z.date(),
});
export type MirroredMessage = z.infer<typeof mirroredMessageSchema>;

export const idOfMirrored = (mirrorId: ConversationId, messageId: MessageId): string =>
  deriveId(mirrorId, messageId);
