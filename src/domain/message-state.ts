import { z } from "zod";
import { type ConversationId, idSchema, type MessageId } from "./ids.js";
import { personSchema, placeSchema } from "./place.js";

/** `waiting` is for a person. Like an ending, it holds no worker and no later turn. */
export const MESSAGE_STATUSES = ["pending", "generating", "waiting", "complete", "error", "stopped"] as const;
export type MessageStatus = (typeof MESSAGE_STATUSES)[number];
export const UNFINISHED_STATUSES: MessageStatus[] = ["pending", "generating"];

/** What every message has. */
export const baseMessageSchema = z.strictObject({
  _id: idSchema<MessageId>(),
  workspaceId: z.string(),
  /** Who can read it: the id of its channel, or of its thread if that is private. */
  scopeId: z.string(),
  place: placeSchema,
  conversationId: idSchema<ConversationId>(),
  /** Order in the conversation. A prompt (rank 0) and its answers share a position. */
  position: z.number(),
  rank: z.number(),
  status: z.enum(MESSAGE_STATUSES),
  /** Who wrote it or asked for it. */
  author: personSchema,
  text: z.string(),
  /** Derived from `text`: for search, and so that it is counted once. */
  looseWords: z.string().optional(),
  tokens: z.number().optional(),
  createdAt: z.date(),
});
export type BaseMessage = z.infer<typeof baseMessageSchema>;

/** One post in the chat. */
export const partSchema = z.strictObject({
  /** The platform's id for it. */
  id: z.string(),
  file: z.boolean(),
  /** It only says that the message is on its way, and is removed when there is something to show. */
  sign: z.literal(true).optional(),
  /** It may be gone, and is not used again: Quorum has begun to remove it, or it was deleted while unfinished. */
  removing: z.literal(true).optional(),
});
export type MessagePart = z.infer<typeof partSchema>;

/** One of Quorum's own messages, with how far the chat is in line with it. */
export const botMessageSchema = baseMessageSchema.extend({
  /** New with every change that could show. Not a counter: a crash can undo a draft, and its number would recur. */
  revision: z.string(),
  undelivered: z.literal(true).optional(),
  parts: z.array(partSchema),
  /** Rises with every change to `parts`, which must name it. It also makes each post's tag unique. */
  posts: z.number(),
  /** Set before a post and cleared after it. Left set, the post's outcome is unknown. */
  postingSince: z.date().optional(),
  /** Whether that post carries a file. */
  postingFile: z.boolean().optional(),
  /** Rises when a part may not show what was last sent: an edit outlived its time limit or lease, or it was deleted. */
  lateEdits: z.number().optional(),
});

/** A piece of work, with who is to do it and until when. */
export const claimableMessageSchema = botMessageSchema.extend({
  /** What it needs next: a model (any worker) or a new thread (a gateway). */
  stage: z.enum(["model", "thread"]),
  /** Rises with every claim. Each write of a worker names it, so a stale worker writes nothing. */
  attempt: z.number(),
  /** Rises when a person asks again. */
  round: z.number(),
  /** Claims in this round that were not handed back. */
  tries: z.number(),
  /** Set while something remains to be done: when the sweeper is to step in. A worker's lease, if held. */
  dueAt: z.date().optional(),
  stoppedBy: personSchema.optional(),
  /** The request that began this round. */
  restartedBy: z.string().optional(),
  restartedAt: z.date().optional(),
});
export type ClaimableMessage = z.infer<typeof claimableMessageSchema>;
export type WorkStage = ClaimableMessage["stage"];
