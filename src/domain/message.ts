import { code } from "../support/text.js";
import type { AttachmentRef } from "./attachment.js";
import type { ComparisonId, ConversationId, MessageId } from "./ids.js";
import type { Access, CatalogModel } from "./model.js";
import type { Person, Place } from "./place.js";
import type { Turn } from "./prompt.js";
import type { TokenCounts } from "./tokens.js";

export const MESSAGE_STATUSES = ["pending", "generating", "complete", "error", "stopped"] as const;
export type MessageStatus = (typeof MESSAGE_STATUSES)[number];
export const UNFINISHED: MessageStatus[] = ["pending", "generating"];

/** What a piece of work needs next: a model (any worker) or a new thread (a gateway). */
export const STAGES = ["model", "thread"] as const;
export type Stage = (typeof STAGES)[number];

export const RECAP_HEADING = "Recap from previous conversation";

export interface Common {
  _id: MessageId;
  workspaceId: string;
  /** Who can read it: the id of its channel, or of its thread if that is private. */
  scopeId: string;
  place: Place;
  conversationId: ConversationId;
  /** Order in the conversation. A prompt (rank 0) and its answers share a position. */
  position: number;
  rank: number;
  status: MessageStatus;
  /** Who wrote it or asked for it. */
  author: Person;
  text: string;
  /** Derived from `text`: for search, and so that it is counted once. */
  looseWords?: string;
  tokens?: number;
  createdAt: Date;
}

export interface Part {
  /** The platform's id for it. */
  id: string;
  file: boolean;
  /** It only says that the message is on its way, and is removed when there is something to show. */
  sign?: true;
  /** It may be gone, and is not used again: Quorum has begun to remove it, or it was deleted while unfinished. */
  removing?: true;
}

/** How far the chat is in line with one of Quorum's own messages. */
export interface DeliveryState {
  /** New with every change that could show. Not a counter: a crash can undo a draft, and its number would recur. */
  revision: string;
  undelivered?: true;
  parts: Part[];
  /** Rises with every change to `parts`, which must name it. It also makes each post's tag unique. */
  posts: number;
  /** Set before a post and cleared after it. Left set, the post's outcome is unknown. */
  postingSince?: Date;
  /** Rises when a part may not show what was last sent: an edit outlived its time limit or lease, or it was deleted. */
  lateEdits?: number;
}

/** Who is to do a piece of work, and until when. */
export interface ClaimState {
  stage: Stage;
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
}

export interface Stats {
  ms: number;
  tokens: TokenCounts;
  cost: number | null;
}

interface ByModel {
  /** The catalogue's row as it stood when the request was accepted. */
  model: CatalogModel;
  stats?: Stats;
  /** Small print: files or turns that were left out, and the like. */
  notes?: string[];
}

interface Working extends Common, DeliveryState, ClaimState, ByModel {
  /** Text and progress so far. Kept apart from `text`, which is indexed and final. */
  draft?: string;
  progress?: string;
  failure?: { message: string; detail?: string };
}

export interface ConversationLink {
  conversationId: ConversationId;
  label: string;
  url: string | null;
}

export const MERGE_STYLES = ["merge", "differences", "best"] as const;

export interface MergeOf {
  groupId: ComparisonId;
  sameThread: boolean;
  /** Unset, it is `merge`. */
  style?: (typeof MERGE_STYLES)[number];
  /** For `best`: the letter of the answer that it starts from. */
  base?: string;
  instructions?: string;
}

/** Whether it takes the place of the answers, in the thread and for later turns. */
export const replacesAnswers = (merges: MergeOf | undefined): merges is MergeOf =>
  merges?.sameThread === true && merges.style !== "differences";

/** It stays in context word for word. */
export type LastExchange = (Pick<Turn, "role" | "text"> & {
  sourceIds?: MessageId[];
  attachments?: AttachmentRef[];
})[];

/** A live message's position is the time of its arrival, in microseconds. */
export const positionAt = (time: Date): number => +time * 1000;

/** What a person, or another bot, wrote. */
export interface UserMessage extends Common {
  kind: "user";
  /** Its text is what was heard in its voice clip. */
  spoken?: boolean;
  /** Quorum's posts that show it, if it was typed as a slash command. */
  parts?: Part[];
  attachments?: AttachmentRef[];
  /** What could not be read of it. */
  notes?: string[];
  comparisonGroupId?: ComparisonId;
}

/** A chat answer, one answer of a comparison, or a merge. */
export interface Answer extends Working {
  kind: "answer";
  /** Set if the router is to choose the model, from those that the asker may use. */
  auto?: Access | null;
  cutOff?: boolean;
  /** What its model cited, in the order of the numbers in its text. */
  sources?: { url: string; title?: string }[];
  offerCompact?: boolean;
  budgetWarning?: string;
  /** What was heard in, or could not be read of, what people shared. It is the same for every model, so it shows when blind. */
  inputNotes?: string[];
  /** How many passages its model was given from what it could not see, and where the best was said. */
  recalled?: { passages: number; place: Place };
  /** In a comparison: the smallest of its models' prompt allowances. */
  sharedAllowance?: number;

  comparisonGroupId?: ComparisonId;
  letter?: string;
  /** Nothing that shows may tell its model. */
  blind?: boolean;
  /** The text as it was written, while `text` hides that its model named itself. */
  unmasked?: string;
  /** Chosen with Continue with this. */
  picked?: boolean;
  /** The merge that this answer is folded into. */
  consolidatedMessageId?: MessageId;

  isConsolidation?: boolean;
  merges?: MergeOf;
  sourceIds?: MessageId[];
}

/** The opening of a conversation that continues another. */
export interface Recap extends Common, DeliveryState, ByModel {
  kind: "recap";
  /** Shown under it. Models get the conversation's own pins, which may change. */
  pins?: string[];
  lastExchange?: LastExchange;
}

/** The work of recapping this conversation; it ends as a link to the next. */
export interface Compaction extends Working {
  kind: "compaction";
  focus?: string;
  /** The model of the conversation that it opens, if one was named. */
  nextModelId?: string;
  /** The model that will answer there, named or not. */
  readerModelId: string;
  readerAllowance?: number;
  /** Only on one that an older version began. It is emptied, never read. */
  lastExchange?: LastExchange;
  link?: ConversationLink;
}

/** The work of taking a comparison to a new thread to be merged there; it ends as a link too. */
export interface Handover extends Working {
  kind: "handover";
  merges: MergeOf;
  link?: ConversationLink;
}

/** The buttons under a comparison. */
interface Ballot extends Common, DeliveryState {
  kind: "ballot";
  comparisonGroupId: ComparisonId;
}

/** The work of finding a comparison's category. It never shows. */
export interface Classification extends Working {
  kind: "classification";
  comparisonGroupId: ComparisonId;
}

/** The work of having models rank a comparison's answers. It ends as one card. `model` is the first judge. */
export interface Judging extends Working {
  kind: "judging";
  comparisonGroupId: ComparisonId;
  judges: CatalogModel[];
}

/** What a worker claims. */
export type WorkMessage = Answer | Compaction | Handover | Classification | Judging;
/** What delivery keeps in line with the chat. */
export type OwnMessage = WorkMessage | Recap | Ballot;
export type Message = UserMessage | OwnMessage;
export type MessageKind = Message["kind"];
export type OfKind<Kind extends MessageKind> = Extract<Message, { kind: Kind }>;

/** What people and models said, as opposed to the bot's housekeeping. */
export const SPOKEN_KINDS = ["user", "answer", "recap"] as const;
export type Spoken = OfKind<(typeof SPOKEN_KINDS)[number]>;
export const isSpoken = (message: Message): message is Spoken =>
  SPOKEN_KINDS.some((kind) => kind === message.kind);

export const isWork = (message: Message): message is WorkMessage => "stage" in message;
export const hasFailed = ({ status }: Message): boolean => status === "error" || status === "stopped";
export const isBlind = (message: Message): boolean => message.kind === "answer" && message.blind === true;
export const isFolded = (message: Message): boolean =>
  message.kind === "answer" && message.consolidatedMessageId !== undefined;
export const filesOf = (message: Message): AttachmentRef[] =>
  (message.kind === "user" && message.attachments) || [];

export const linkOf = (work: WorkMessage): ConversationLink | undefined =>
  "link" in work ? work.link : undefined;

/** The answer with its sources listed under it. No title or address can format anything, or name the provider in a tracking mark. */
export function withSources({ text, sources = [] }: Pick<Answer, "text" | "sources">): string {
  const lines = sources.map(
    ({ url, title }, index) =>
      `${index + 1}. ${title ? `${code(title)} ` : ""}${url.replace(/[?&]utm_source=[^&#]*$/, "").replace(/[\s<>[\]`|\\]/g, encodeURIComponent)}`,
  );
  return lines.length > 0 ? `${text}\n\n**Sources**\n${lines.join("\n")}` : text;
}
