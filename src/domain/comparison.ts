import { z } from "zod";
import { CATEGORIES } from "./categories.js";
import { type ComparisonId, type ConversationId, idSchema, type MessageId } from "./ids.js";
import { type Answer, type JudgeVerdict, verdictSchema } from "./message.js";
import { MESSAGE_STATUSES } from "./message-state.js";

/** One model's entry in a comparison. */
const entrantSchema = z.strictObject({
  messageId: idSchema<MessageId>(),
  letter: z.string(),
  modelId: z.string(),
  /** The status with which the answer last ended. */
  status: z.enum(MESSAGE_STATUSES),
  ms: z.number().optional(),
  cost: z.number().nullish(),
});
export type Entrant = z.infer<typeof entrantSchema>;

export const entrantOf = ({ _id, model, status, stats }: Answer, letter: string): Entrant => ({
  messageId: _id,
  letter,
  modelId: model.id,
  status,
  ms: stats?.ms,
  cost: stats?.cost,
});

const voteSchema = z.strictObject({
  userId: z.string(),
  /** A letter, `tie` or `none`. */
  choice: z.string(),
  /** The letters of the answers that were complete when the vote was cast. */
  among: z.array(z.string()),
});
export type Vote = z.infer<typeof voteSchema>;

/** The record of one prompt put to several models, and of the votes on it. The texts are in the messages. */
export const comparisonSchema = z.strictObject({
  _id: idSchema<ComparisonId>(),
  workspaceId: z.string(),
  conversationId: idSchema<ConversationId>(),
  promptId: idSchema<MessageId>(),
  /** The message that holds the vote buttons. */
  ballotId: idSchema<MessageId>(),
  position: z.number(),
  askerId: z.string(),
  entrants: z.array(entrantSchema),
  /** The letters of the answers that were deleted in the chat. Earlier votes on them still count. */
  deletedLetters: z.array(z.string()).optional(),
  /**
   * Whether the answers have been merged into one in the comparison's own thread. `planned` means that
   * `--merge` was given and that merge has not ended yet.
   */
  merge: z.enum(["none", "planned", "complete"]),
  /** Set if the answers are pictures, which have their own ranking and are never merged or judged. */
  images: z.literal(true).optional(),
  /**
   * Set if this is a pair of a trial on which people voted. `promptId` and `ballotId` are then the trial's
   * id. The letter A is the new model's and B the baseline's, whatever letters a voter saw.
   */
  isTrialPair: z.literal(true).optional(),
  /** Set if the answers are by two settings of one model, so that the votes rank nothing. */
  isUnranked: z.literal(true).optional(),
  /** Whether the comparison began with its models' names hidden. They stay hidden until it is `revealed`. */
  blind: z.boolean(),
  revealed: z.boolean(),
  /**
   * Set if people mentioned one of the models by name in the question or its thread. That name is then not
   * hidden in the blind answers.
   */
  namesMayShow: z.literal(true).optional(),
  category: z.enum(CATEGORIES),
  votes: z.array(voteSchema),
  /** Set with the first vote, for an index that holds only comparisons with votes. */
  voted: z.literal(true).optional(),
  /** Rankings of the answers by models that act as judges. They never count as votes. */
  verdicts: z.array(verdictSchema).optional(),
  createdAt: z.date(),
});
export type Comparison = z.infer<typeof comparisonSchema>;

export const isUnrevealed = ({ blind, revealed }: Pick<Comparison, "blind" | "revealed">): boolean =>
  blind && !revealed;

/** Lists the letters of the answers that can be voted for: those that are complete and not deleted. */
export const votableLetters = ({ entrants, deletedLetters = [] }: Comparison): string[] =>
  entrants.flatMap(({ letter, status }) =>
    status === "complete" && !deletedLetters.includes(letter) ? letter : [],
  );

/** What a vote can be besides the letter of an answer. */
export const NON_ANSWER_CHOICES = ["tie", "none"];

/** Returns the label of a vote's choice. */
export const describeChoice = (choice: string): string =>
  ({ tie: "Tie", none: "None is good" })[choice] ?? choice;

/** Lists every pair of letters in a judge's ranking, with the better answer first. */
export const pairsIn = ({ ranking }: JudgeVerdict): [string, string][] =>
  ranking.flatMap((better, at) => ranking.slice(at + 1).map((worse): [string, string] => [better, worse]));

/** Counts the votes for one answer. */
export const votesFor = ({ votes }: Pick<Comparison, "votes">, letter: string): number =>
  votes.filter(({ choice }) => choice === letter).length;
