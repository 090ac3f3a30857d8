import type { AttachmentRef } from "./attachment.js";
import type { ComparisonId, ConversationId, MessageId } from "./ids.js";
import type { Access, CatalogModel } from "./model.js";
import type { Person, Place } from "./place.js";
import type { Turn } from "./prompt.js";
import type { TokenCounts } from "./tokens.js";

export type MessageKind =
  | "user"
  | "answer"
  | "recap"
  /** The work of recapping this conversation; it ends as a link to the next. */
  | "compaction"
  /** The work of taking a comparison to a new thread to be merged there; it ends as a link too. */
  | "handover"
  /** The buttons under a comparison. */
  | "ballot"
  /** The work of finding a comparison's category. It never shows. */
  | "classification";

/** What people and models said, as opposed to the bot's housekeeping. */
export const SPOKEN_KINDS: MessageKind[] = ["user", "answer", "recap"];

export type MessageStatus = "pending" | "generating" | "complete" | "error" | "stopped";

export const UNFINISHED: MessageStatus[] = ["pending", "generating"];

/** What a piece of work needs next: a model (any worker) or a new thread (a gateway). */
export type Stage = "model" | "thread";

export interface Part {
  /** The platform's id for it. */
  id: string;
  file: boolean;
}

export interface Message {
  _id: MessageId;
  workspaceId: string;
  /** Who can read it: the id of its channel, or of its thread if that is private. */
  scopeId: string;
  place: Place;
  conversationId: ConversationId;
  /** Order in the conversation. A prompt (rank 0) and its answers share a position. */
  position: number;
  rank: number;
  kind: MessageKind;
  status: MessageStatus;
  /** Who wrote it or asked for it. */
  author: Person;
  text: string;
  /** Derived from `text`, for search. */
  looseWords?: string;
  createdAt: Date;
  attachments?: AttachmentRef[];
  /** Small print: files or turns that were left out, and the like. */
  notes?: string[];
  link?: { conversationId: ConversationId; label: string; url: string | null };

  /** The catalogue's row as it stood when the request was accepted. */
  model?: CatalogModel;
  /** Set if the router is to choose the model, from those that the asker may use. */
  auto?: Access | null;
  /** Text and progress so far. Kept apart from `text`, which is indexed and final. */
  draft?: string;
  progress?: string;
  failure?: { message: string; detail?: string };
  stats?: { ms: number; tokens: TokenCounts; cost: number | null };
  cutOff?: boolean;
  offerCompact?: boolean;
  budgetWarning?: string;

  comparisonGroupId?: ComparisonId;
  letter?: string;
  /** Nothing that shows may tell its model. */
  blind?: boolean;
  /** Chosen with Continue with this. */
  picked?: boolean;
  /** The merge that this answer is folded into. */
  consolidatedMessageId?: MessageId;
  isConsolidation?: boolean;
  merges?: { groupId: ComparisonId; sameThread: boolean };
  sourceIds?: MessageId[];

  focus?: string;
  /** The model of the conversation that a compaction opens, if one was named. */
  nextModelId?: string;
  /** The model that will answer there, named or not. */
  readerModelId?: string;
  /** Shown under a recap. Models get the conversation's own pins, which may change. */
  pins?: string[];
  /** A recap's last exchange, which stays in context word for word. */
  lastExchange?: Pick<Turn, "role" | "text">[];

  stage?: Stage;
  /** Rises with every claim. Each write of a worker names it, so a stale worker writes nothing. */
  attempt: number;
  /** Rises when a person asks again. */
  round: number;
  /** Claims in this round that were not handed back. */
  tries: number;
  /** Set while something remains to be done: when the sweeper is to step in. A worker's lease, if held. */
  dueAt?: Date;
  stoppedBy?: Person;
  /** The request that began this round. */
  restartedBy?: string;
  restartedAt?: Date;

  /** New with every change that could show. Not a counter: a crash can undo a draft, and its number would recur. */
  revision: string;
  undelivered?: true;
  parts: Part[];
  /** Posts so far, removed ones too; it makes each post's tag unique. */
  posts: number;
  /** Set before a post and cleared after it. Left set, the post's outcome is unknown. */
  postingSince?: Date;
  /** Edits that outlived their time limit or their sender's lease, and so may have overwritten a newer one. */
  lateEdits?: number;
}

export const RECAP_HEADING = "Recap from previous conversation";

export const hasFailed = ({ status }: Message): boolean => status === "error" || status === "stopped";
