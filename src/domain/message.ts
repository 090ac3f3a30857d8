import { z } from "zod";
import { attachmentRefSchema } from "./attachment.js";
import { copiedSpanSchema } from "./copied-text.js";
import { type ComparisonId, type ConversationId, idSchema, type MessageId } from "./ids.js";
import {
  baseMessageSchema,
  botMessageSchema,
  type ClaimableMessage,
  claimableMessageSchema,
  partSchema,
} from "./message-state.js";
import { modelSchema } from "./model.js";
import { drawsSchema } from "./picture.js";
import { placeSchema } from "./place.js";
import { sourceSchema } from "./sources.js";
import { tokensSchema } from "./token-counts.js";
import { approvalSchema, callNoteSchema, writeSchema } from "./tool.js";

export const RECAP_HEADING = "Recap from previous conversation";
export const MERGE_STYLES = ["merge", "differences", "best"] as const;

const messageId = idSchema<MessageId>();
const comparisonGroupId = idSchema<ComparisonId>();
const flag = z.boolean().optional();
const lines = z.array(z.string()).optional();

export const statsSchema = z.strictObject({
  ms: z.number(),
  tokens: tokensSchema,
  cost: z.number().nullable(),
});
export type CallStats = z.infer<typeof statsSchema>;

const byModel = {
  /** The catalogue's row as it stood when the request was accepted. */
  model: modelSchema,
  /** Small print: files or turns that were left out, and the like. */
  notes: lines,
};

const workResult = {
  /** Text and progress so far. Kept apart from `text`, which is indexed and final. */
  draft: z.string().optional(),
  progress: z.string().optional(),
  stats: statsSchema.optional(),
  failure: z.strictObject({ message: z.string(), detail: z.string().optional() }).optional(),
  /** It is complete, but a part of it failed, which Retry does again. */
  partial: flag,
};

const answerResult = {
  cutOff: flag,
  /** What it drew, in place of `text`. */
  picture: attachmentRefSchema.optional(),
  sources: z.array(sourceSchema).optional(),
  toolCalls: z.array(callNoteSchema).optional(),
  /** Set while its status is `waiting`. */
  approval: approvalSchema.optional(),
  offerCompact: flag,
  budgetWarning: z.string().optional(),
  /** How many passages its model was given from what it could not see, and where the best was said. */
  recalled: z.strictObject({ passages: z.number(), place: placeSchema }).optional(),
};

const link = z.strictObject({
  conversationId: idSchema<ConversationId>(),
  label: z.string(),
  url: z.string().nullable(),
});
export type ConversationLink = z.infer<typeof link>;

/** What a round of work leaves, and the next begins without. */
export const RESULT_FIELDS: string[] = Object.keys({ ...workResult, ...answerResult, link });

const work = claimableMessageSchema.extend({ ...byModel, ...workResult });

const merges = z.strictObject({
  groupId: comparisonGroupId,
  sameThread: z.boolean(),
  /** Unset, it is `merge`. */
  style: z.enum(MERGE_STYLES).optional(),
  /** For `best`: the letter of the answer that it starts from. */
  base: z.string().optional(),
  instructions: z.string().optional(),
});
export type MergeSpec = z.infer<typeof merges>;

/** It stays in context word for word. */
const lastExchange = z.array(
  z.strictObject({
    role: z.enum(["user", "assistant"]),
    text: z.string(),
    sourceIds: z.array(messageId).optional(),
    attachments: z.array(attachmentRefSchema).optional(),
  }),
);
export type LastExchange = z.infer<typeof lastExchange>;

/** One model's ranking of the answers that it was shown. It is model-labelled, and never counts as a vote. */
export const verdictSchema = z.strictObject({
  judge: z.string(),
  /** Letters, best first. */
  ranking: z.array(z.string()),
  /** Set if it ranked two answers both ways round. */
  tie: flag,
});
export type JudgeVerdict = z.infer<typeof verdictSchema>;

const answer = work.extend({
  kind: z.literal("answer"),
  ...answerResult,
  /** What was heard in, or could not be read of, what people shared. It is the same for every model, so it shows when blind. */
  inputNotes: lines,
  /** Quorum searches the web before its model is asked. */
  search: flag,
  /** Its model is to draw, and not to write. */
  draws: drawsSchema.optional(),
});

const chatAnswerFields = z.object({
  /** Set if the router is to choose the model, from those that the asker may use. */
  auto: z.strictObject({ admin: z.boolean(), pro: z.boolean() }).nullish(),
  /** A bot asked, so nobody could allow a tool to change anything. */
  readOnly: flag,
  /** They outlast a round, so that none is made twice. */
  writes: z.array(writeSchema).optional(),
});

const comparisonAnswerFields = z.object({
  comparisonGroupId,
  letter: z.string(),
  /** Nothing that shows may tell its model. */
  blind: flag,
  /** The names that are masked in the answer while it is blind. All answers of a comparison hold the same list. */
  hiddenNames: lines,
  /** The smallest of the compared models' prompt allowances. */
  sharedAllowance: z.number().optional(),
  /** Only some of the compared models can call tools. */
  mixedTools: flag,
  /** Chosen with Continue with this. */
  picked: flag,
  /** The merge that it is folded into. */
  consolidatedMessageId: messageId.optional(),
});

const mergeFields = z.object({
  isConsolidation: z.literal(true),
  merges,
  sourceIds: z.array(messageId).optional(),
});

/** An answer with one group of fields, and surely without the others. */
type AnswerWith<Group> = z.infer<typeof answer> &
  z.infer<Group> & {
    [Other in Exclude<
      keyof z.infer<typeof MESSAGE_SCHEMAS.answer>,
      keyof z.infer<typeof answer> | keyof z.infer<Group>
    >]?: undefined;
  };

export type ChatAnswer = AnswerWith<typeof chatAnswerFields>;
/** One answer of a comparison. */
export type ComparisonAnswer = AnswerWith<typeof comparisonAnswerFields>;
export type Merge = AnswerWith<typeof mergeFields>;
export type Answer = ChatAnswer | ComparisonAnswer | Merge;
export type PictureAnswer = (ChatAnswer | ComparisonAnswer) & { draws: z.infer<typeof drawsSchema> };

/** How a trial stands. Wins and losses are the new model's. */
const tally = z.strictObject({
  wins: z.number(),
  ties: z.number(),
  losses: z.number(),
  /** Losses in which it gave no answer, and why the first of them failed. */
  failed: z.number(),
  failure: z.string().optional(),
  /** Pairs in which its answer was cut off, and those of which the judge could not read everything. */
  cutOff: z.number().optional(),
  abridged: z.number().optional(),
  /** Questions that count for nothing: deleted, met by an outage, or given no verdict. */
  leftOut: z.number(),
  /** Means over the questions that both answered, the new model's first. Costs are at the trial's prices, without a cache. */
  means: z.array(z.strictObject({ cost: z.number().nullable(), ms: z.number(), length: z.number() })),
});
export type TrialTally = z.infer<typeof tally>;

/** Each kind of message, as it is stored. */
export const MESSAGE_SCHEMAS = {
  /** What a person, or another bot, wrote. */
  user: baseMessageSchema.extend({
    kind: z.literal("user"),
    /** The platform's id of it, by which its deletion is noticed later. */
    chatId: z.string().optional(),
    /** When its author last changed its words. */
    editedAt: z.date().optional(),
    /** Its text is what was heard in its voice clip. */
    spoken: flag,
    /** Quorum's posts that show it, if it was typed as a slash command. */
    parts: z.array(partSchema).optional(),
    attachments: z.array(attachmentRefSchema).optional(),
    /** The addresses in a person's own words, which the page reader may open. */
    links: lines,
    /** On the prompt that opens a merge's new thread: where its text repeats the question and each answer. */
    copies: z.array(copiedSpanSchema).optional(),
    /** What could not be read of it. */
    notes: lines,
    comparisonGroupId: comparisonGroupId.optional(),
  }),
  answer: answer.extend({
    ...chatAnswerFields.shape,
    ...comparisonAnswerFields.partial().shape,
    ...mergeFields.partial().shape,
  }),
  /** The opening of a conversation that continues another. */
  recap: botMessageSchema.extend({
    kind: z.literal("recap"),
    ...byModel,
    stats: statsSchema.optional(),
    /** Shown under it. Models get the conversation's own pins, which may change. */
    pins: lines,
    lastExchange: lastExchange.optional(),
  }),
  /** The buttons under a comparison. */
  ballot: botMessageSchema.extend({ kind: z.literal("ballot"), comparisonGroupId }),
  /** The work of recapping this conversation. It ends as a link to the next. */
  compaction: work.extend({
    kind: z.literal("compaction"),
    focus: z.string().optional(),
    /** The model of the conversation that it opens, if one was named. */
    nextModelId: z.string().optional(),
    /** The model that will answer there, named or not. */
    readerModelId: z.string(),
    readerAllowance: z.number().optional(),
    /** Only on one that an older version began. It is emptied, never read. */
    lastExchange: lastExchange.optional(),
    link: link.optional(),
  }),
  /** The work of taking a comparison to a new thread to be merged there. It ends as a link too. */
  handover: work.extend({ kind: z.literal("handover"), merges, link: link.optional() }),
  /** The work of finding a comparison's category. */
  classification: work.extend({ kind: z.literal("classification"), comparisonGroupId }),
  /** The work of having models rank a comparison's answers. `model` is the first judge. */
  judging: work.extend({
    kind: z.literal("judging"),
    comparisonGroupId,
    /** One for each call. */
    judges: z.array(modelSchema),
    /** Kept as they come, so that neither a crash nor Retry pays for one twice. */
    opinions: z
      .array(
        verdictSchema.extend({ reason: z.string(), abridged: z.boolean(), stats: statsSchema.optional() }),
      )
      .optional(),
  }),
  /** The work of trying `model` on questions that another has answered. It has a conversation to itself, and holds no text. */
  trial: work.extend({
    kind: z.literal("trial"),
    against: modelSchema,
    judge: modelSchema,
    /** The position of the offer that it was started from. */
    offer: z.number(),
    /** The stored answers, in the order that their questions are asked. */
    answerIds: z.array(messageId),
    /** How many answers the other model gives here in a month. */
    monthly: z.number(),
    /** The pairs on which the judge and the team have both had a view, and how many of them it was the same. */
    agreement: z.strictObject({ agreed: z.number(), pairs: z.number() }),
    tally: tally.optional(),
    /** How many of its planned looks at the result it has taken. */
    looks: z.number().optional(),
  }),
};

export type MessageKind = keyof typeof MESSAGE_SCHEMAS;
export type Message = Answer | z.infer<(typeof MESSAGE_SCHEMAS)[Exclude<MessageKind, "answer">]>;
export type MessageOfKind<Kind extends MessageKind> = Extract<Message, { kind: Kind }>;
export type UserMessage = MessageOfKind<"user">;
export type Recap = MessageOfKind<"recap">;
export type Compaction = MessageOfKind<"compaction">;
export type Handover = MessageOfKind<"handover">;
export type Classification = MessageOfKind<"classification">;
export type Judging = MessageOfKind<"judging">;
export type Trial = MessageOfKind<"trial">;

/** What a worker claims. */
export type WorkMessage = Extract<Message, ClaimableMessage>;
/** What delivery keeps in line with the chat. */
export type BotMessage = Exclude<Message, UserMessage>;

/** What people and models said, as opposed to the bot's housekeeping. */
export const TRANSCRIPT_KINDS = ["user", "answer", "recap"] as const;
export type TranscriptMessage = MessageOfKind<(typeof TRANSCRIPT_KINDS)[number]>;

/** Work that leads to another conversation. */
export const CONTINUATION_KINDS: MessageKind[] = Object.values(MESSAGE_SCHEMAS).flatMap(({ shape }) =>
  "link" in shape ? shape.kind.value : [],
);

/** A live message's position is the time of its arrival, in microseconds. */
export const positionAt = (time: Date): number => +time * 1000;
