import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "./ids.js";
import { personSchema, placeSchema } from "./place.js";

/**
 * `waiting` means waiting for a person's approval. Like an ended message, a waiting one occupies no worker
 * and holds up no later answer.
 */
export const MESSAGE_STATUSES = ["pending", "generating", "waiting", "complete", "error", "stopped"] as const;
export type MessageStatus = (typeof MESSAGE_STATUSES)[number];
export const UNFINISHED_STATUSES: MessageStatus[] = ["pending", "generating"];

/** The fields that every stored message has. */
export const baseMessageSchema = z.strictObject({
  _id: idSchema<MessageId>(),
  workspaceId: z.string(),
  /** Who may read the message: the id of its channel, or of its thread if that is private. */
  scopeId: z.string(),
  place: placeSchema,
  conversationId: idSchema<ConversationId>(),
  /**
   * Messages are sorted by `position`, the request's arrival time in microseconds, and then by `rank`. A
   * prompt (rank 0) and its answers share a position.
   */
  position: z.number(),
  rank: z.number(),
  status: z.enum(MESSAGE_STATUSES),
  /** The person who wrote the message or, for the bot's messages, asked for it. */
  author: personSchema,
  text: z.string(),
  /**
   * Derived from `text` when the message is stored: extra words for the search index, and the token estimate.
   */
  looseWords: z.string().optional(),
  tokens: z.number().optional(),
  createdAt: z.date(),
});
export type BaseMessage = z.infer<typeof baseMessageSchema>;

/** One post in the chat. A long message is split over several. */
export const partSchema = z.strictObject({
  /** The platform's id for the post. */
  id: z.string(),
  file: z.boolean(),
  /**
   * Set on a placeholder, which only says that the message is coming and is removed when there is content to
   * show.
   */
  sign: z.literal(true).optional(),
  /**
   * Set if the post may be gone, and must not be used again: Quorum has begun to remove it, or someone
   * deleted it while it was unfinished.
   */
  removing: z.literal(true).optional(),
});
export type MessagePart = z.infer<typeof partSchema>;

/** One of Quorum's own messages, with the state of its delivery to the chat. */
export const botMessageSchema = baseMessageSchema.extend({
  /**
   * Set to a new random value on every change that the chat should show. It is not a counter, because a
   * database crash can lose the latest write of streamed text, and a counter would then repeat a value for
   * different content.
   */
  revision: z.string(),
  /** Set until the chat shows the latest revision. */
  undelivered: z.literal(true).optional(),
  parts: z.array(partSchema),
  /**
   * The version of `parts`: each write to `parts` must match and increment it. Each new post is tagged with
   * the message's id and this number, so that the post can be found on the platform after a crash.
   */
  posts: z.number(),
  /** Set before a post is sent and cleared after. If it is found set, the outcome of that post is unknown. */
  postingSince: z.date().optional(),
  /** Whether the post being sent carries a file. */
  postingFile: z.boolean().optional(),
  /**
   * Incremented when a post may no longer show what Quorum last sent, because a delayed edit may have
   * overwritten a newer one or someone deleted the post. A change makes the delivering process send the
   * content again.
   */
  lateEdits: z.number().optional(),
});

/**
 * Work: a bot message that a worker has to generate, with the state of the claim on it. A claim is a lease,
 * which expires unless the worker renews it.
 */
export const claimableMessageSchema = botMessageSchema.extend({
  /**
   * What the work needs next: a model call (any worker) or a new chat thread (a process that is connected to
   * the platform).
   */
  stage: z.enum(["model", "thread"]),
  /** Incremented with every claim. Each write by a worker must match it, so a stale worker writes nothing. */
  attempt: z.number(),
  /** Incremented when a person restarts the work, as with Retry. */
  round: z.number(),
  /**
   * How many times workers have claimed the work in this round, not counting claims that they handed back.
   * Work that keeps crashing its worker is given up when this gets too high.
   */
  tries: z.number(),
  /**
   * When a worker that polls for overdue work may take this over. For claimed work, this is the end of the
   * lease. Unset when nothing remains to be done.
   */
  dueAt: z.date().optional(),
  stoppedBy: personSchema.optional(),
  /** The id of the request that began this round. */
  restartedBy: z.string().optional(),
  restartedAt: z.date().optional(),
});
export type ClaimableMessage = z.infer<typeof claimableMessageSchema>;
export type WorkStage = ClaimableMessage["stage"];
