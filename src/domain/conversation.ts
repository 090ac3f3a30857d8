import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "./ids.js";
import { personSchema, placeSchema } from "./place.js";

/** A fact that people have pinned to a conversation. Models get it with every turn. */
const pinSchema = z.strictObject({
  number: z.number(),
  text: z.string(),
  by: z.string(),
  /** The chat message that created the pin, if the command came as a mention. */
  sourceId: idSchema<MessageId>().optional(),
});
export type Pin = z.infer<typeof pinSchema>;

/** One thread, or one stretch of a direct chat. Its messages are stored separately. */
export const conversationSchema = z.strictObject({
  _id: idSchema<ConversationId>(),
  workspaceId: z.string(),
  place: placeSchema,
  threadKey: z.string(),
  /** A direct chat holds one conversation after another. The highest generation is the current one. */
  generation: z.number(),
  title: z.string(),
  /**
   * The messages whose words the title repeats, so that deleting one can clear the title. Titles from before
   * database schema 3 lack this, and are compared with the deleted message's text instead.
   */
  titleSourceIds: z.array(idSchema<MessageId>()).optional(),
  starter: personSchema,
  participantIds: z.array(z.string()),
  /** Everyone who has written here, once for each name that they have used, in order of first appearance. */
  people: z.array(personSchema).optional(),
  /** The model chosen for this conversation. Unset or empty: the default of the channel or workspace. */
  modelId: z.string().optional(),
  /** The model that gave the latest chat answer, however it was chosen. */
  lastModelId: z.string().optional(),
  /** Whether the bot answers messages in the thread that do not mention it. */
  listening: z.boolean(),
  /** When someone last asked for `listening`. Unset if that was under a release that did not record it. */
  listeningSince: z.date().optional(),
  /** Set if the conversation only holds one piece of work, such as a trial or a digest, and is no thread. */
  isStandalone: z.literal(true).optional(),
  /**
   * Set on a trial's conversation from the offer until Start, if the offer has questions or instructions to
   * keep. The conversation is erased if nobody has pressed Start by `expiresAt`.
   */
  offer: z.strictObject({ expiresAt: z.date(), instructions: z.string().optional() }).optional(),
  /** False until the messages that the thread held before the bot joined have been stored. */
  historyRead: z.boolean(),
  /** When the thread was last fetched again, to find messages that no event delivered. */
  rereadAt: z.date().optional(),
  /** When the thread was last fetched in the background, to find only edits and deletions. */
  checkedAt: z.date().optional(),
  /** Whether the platform refused the last of those fetches, so that deletions may have gone unnoticed. */
  unreadable: z.boolean().optional(),
  pins: z.array(pinSchema),
  /** The highest number given to a pin so far. */
  lastPin: z.number(),
  /**
   * The conversation that this one continues, with a summary of it (a recap) or with a merge of several of
   * its answers.
   */
  continuesId: idSchema<ConversationId>().optional(),
  /**
   * Set in a direct chat, where a conversation and its continuation share one stream of messages. This is the
   * position (a message's sort key) at which the stream is split: later messages are moved from `continuesId`
   * to this conversation.
   */
  continuesAfter: z.number().optional(),
  /** The recap that the conversation opens with. */
  recapId: idSchema<MessageId>().optional(),
  /**
   * Incremented whenever the content changes. A recap's id is derived from it, so asking twice for a recap of
   * unchanged content produces only one.
   */
  revision: z.number(),
  /**
   * Incremented when an earlier message changes, but not when a message is added. It tells a cache of the
   * messages that it must be rebuilt and not just extended.
   */
  rewrites: z.number().optional(),
  /**
   * Incremented when text or files are removed from the conversation. It is checked before each model call,
   * so that text which was deleted after it was read is not sent.
   */
  removals: z.number().optional(),
  createdAt: z.date(),
  activeAt: z.date(),
  /**
   * When someone had the conversation erased ("forgotten"). From then on, only its ids and its generation are
   * kept.
   */
  forgottenAt: z.date().optional(),
  /** Set on an erased conversation if that was because its thread was deleted in the chat. */
  isThreadDeleted: z.literal(true).optional(),
  /** When a forgotten conversation is purged a second time, to catch what was still being written. */
  purgeAt: z.date().optional(),
});
export type Conversation = z.infer<typeof conversationSchema>;

/** Returns when the conversation was last compared with its thread, or when the platform last refused that. */
export const lastCheckedAt = ({ createdAt, rereadAt, checkedAt }: Conversation): Date =>
  new Date(Math.max(+createdAt, +(rereadAt ?? 0), +(checkedAt ?? 0)));
