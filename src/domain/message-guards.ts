import type { AttachmentRef } from "./attachment.js";
import type { Visible, VisibleMessage } from "./blind.js";
import type { ComparisonId } from "./ids.js";
import type { MergeSpec, Message, PictureAnswer, TranscriptMessage, Trial, WorkMessage } from "./message.js";
import { type Answer, TRANSCRIPT_KINDS, type UserMessage } from "./message.js";
import type { ClaimableMessage } from "./message-state.js";
import { estimateTokens } from "./tokens.js";

/**
 * A message as it is stored, or as it may be shown: without its model, if it is an answer in a blind
 * comparison.
 */
type AnyMessage = Message | VisibleMessage;

/**
 * A comparison is several models' answers to one prompt, and a merge combines them. Returns whether the merge
 * takes their place, in the thread and in later prompts.
 */
export const replacesAnswers = (merge: MergeSpec | undefined): merge is MergeSpec =>
  merge?.sameThread === true && merge.style !== "differences";

export const isTranscriptMessage = <M extends AnyMessage>(
  message: M,
): message is Extract<M, { kind: TranscriptMessage["kind"] }> =>
  TRANSCRIPT_KINDS.some((kind) => kind === message.kind);

/** Whether a message is work: a bot message that a worker generates in the background. */
export const isWork = <M extends AnyMessage>(message: M): message is Extract<M, ClaimableMessage> =>
  "stage" in message;

export const isAnswer = <M extends AnyMessage>(message: M): message is Extract<M, { kind: "answer" }> =>
  message.kind === "answer";

export const isComparisonAnswer = <M extends AnyMessage>(
  message: M,
): message is Extract<M, { letter: string }> => "letter" in message && message.letter !== undefined;

/** Whether a plain answer has become answer A of a comparison, which then has the answer's id. */
export const hasSecondOpinion = (message: AnyMessage): boolean =>
  isComparisonAnswer(message) && (message.comparisonGroupId as string) === message._id;

export const isPicture = <M extends AnyMessage>(
  message: M,
): message is Extract<M, { kind: "answer"; merges?: undefined }> & Pick<PictureAnswer, "draws"> =>
  "draws" in message && message.draws !== undefined;

/** Whether a message is the job of evaluating a new model on past questions. */
export const isTrial = (message: AnyMessage): message is Trial => message.kind === "trial";

/** Returns the id of the comparison that a message is part of, or follows from. */
export const comparisonIdOf = (message: AnyMessage): ComparisonId | undefined =>
  ("merges" in message && message.merges?.groupId) ||
  ("comparisonGroupId" in message ? message.comparisonGroupId : undefined);

/** Whether a comparison's answer has been replaced by a merge, and so is shown collapsed. */
export const isFolded = (message: AnyMessage): boolean =>
  isComparisonAnswer(message) && message.consolidatedMessageId !== undefined;

export const hasFailed = ({ status }: AnyMessage): boolean => status === "error" || status === "stopped";

/** Whether the work failed or was stopped, or completed with one part failed. */
export const isRetryable = (work: WorkMessage): boolean => hasFailed(work) || work.partial === true;

/**
 * Whether pending work waits for a person, and so is not due for any worker. For example, the judging of a
 * blind comparison waits until its models are revealed.
 */
export const isOnHold = ({ status, dueAt }: WorkMessage): boolean => status === "pending" && !dueAt;

/** Returns what came with a person's message, or the picture that a model drew. */
export const filesOf = (message: AnyMessage): AttachmentRef[] =>
  (message.kind === "user" && message.attachments) ||
  (message.kind === "answer" && message.picture ? [message.picture] : []);

/**
 * Estimates the tokens that a message and its files add to a model's context. An answer that a merge has
 * replaced adds none.
 */
export function contextTokensOf(message: AnyMessage, maxFileTokens: number): number {
  if (isFolded(message)) return 0;
  const fileTokens = filesOf(message).reduce((sum, file) => sum + Math.min(file.tokens, maxFileTokens), 0);
  return (message.tokens ?? estimateTokens(message.text)) + fileTokens;
}

/**
 * Whether passages may be recalled from a message. Only original text counts: not a conversation summary, and
 * not a folded answer (one that a merge of several answers has replaced).
 */
export const isRecallable = (message: VisibleMessage): message is Visible<UserMessage | Answer> =>
  (message.kind === "user" || message.kind === "answer") &&
  message.status === "complete" &&
  !isFolded(message);
