import type { Category } from "./categories.js";
import type { ComparisonId, ConversationId, MessageId } from "./ids.js";
import type { MessageStatus } from "./message.js";

export interface Entrant {
  messageId: MessageId;
  letter: string;
  modelId: string;
  /** As of the answer's last ending. */
  status: MessageStatus;
  ms?: number;
  cost?: number | null;
}

export interface Vote {
  userId: string;
  /** A letter, `tie` or `none`. */
  choice: string;
  /** The letters of the answers that were complete when it was cast. */
  among: string[];
}

/** One model's ranking of the answers that it was shown. It is model-labelled, and never counts as a vote. */
export interface Verdict {
  judge: string;
  /** Letters, best first. */
  ranking: string[];
  /** Set if it ranked two answers both ways round. */
  tie?: boolean;
}

/** A prompt and its answers. It holds no text. */
export interface Comparison {
  _id: ComparisonId;
  workspaceId: string;
  conversationId: ConversationId;
  promptId: MessageId;
  ballotId: MessageId;
  position: number;
  askerId: string;
  entrants: Entrant[];
  /** In its own thread. `planned` is for `--merge`, until that merge has ended. */
  merge: "none" | "planned" | "complete";
  blind: boolean;
  revealed: boolean;
  category: Category;
  votes: Vote[];
  /** Set with the first vote, for an index that holds only comparisons with votes. */
  voted?: true;
  verdicts?: Verdict[];
  createdAt: Date;
}

export const describeChoice = (choice: string): string =>
  ({ tie: "Tie", none: "None is good" })[choice] ?? choice;

/** A verdict as its pairs, the better one first. */
export const pairsIn = ({ ranking }: Verdict): [string, string][] =>
  ranking.flatMap((better, at) => ranking.slice(at + 1).map((worse): [string, string] => [better, worse]));

export const votesFor = ({ votes }: Pick<Comparison, "votes">, letter: string): number =>
  votes.filter(({ choice }) => choice === letter).length;
