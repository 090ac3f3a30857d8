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
   * A new value for every visible change. Not a counter, because a crash can undo the write of partly
   * streamed text, and its number would then recur.
   */
  revision: z.string(),
  /** Set until the chat shows the latest revision. */
  undelivered: z.literal(true).optional(),
  parts: z.array(partSchema),
  /**
   * The version of `parts`: each write to `parts` must match and increment it. It is also part of the tag by
   * which a post is found on the platform, and makes that tag unique.
   */
  posts: z.number(),
  /** Set before a post is sent and cleared after. If it is found set, the outcome of that post is unknown. */
  postingSince: z.date().optional(),
  /** Whether the post being sent carries a file. */
  postingFile: z.boolean().optional(),
  /**
   * Incremented when a post may not show what was last sent: an edit outlived its time limit or lease, or the
   * post was deleted.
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
  /** How many claims in this round were not released voluntarily. It limits the retries after crashes. */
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
