import type { PastAnswer } from "../../db/messages/trials.js";
import type { Store } from "../../db/store.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import type { MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { type CatalogModel, isPriced, promptTokenLimit } from "../../domain/model.js";
import type { Place } from "../../domain/place.js";
import { History } from "../../engine/history.js";
import type { CallEstimate } from "../../engine/work-kind.js";
import { callCost } from "../../usage/cost.js";
import { maxCallCost } from "../../usage/funding.js";

/**
 * The output limits of a trial's calls. In a trial, a new model answers questions, and a judge model
 * compares each answer with the baseline model's. Both limits leave a model room to reason
 * before it replies.
 */
const MAX_REPLY_TOKENS = { answer: 16_384, verdict: 4096 };
/** The most tokens that a judge reads of a question, including its files and the turns before it. */
export const JUDGED_QUESTION_TOKENS = 6000;
const INSTRUCTION_TOKENS = 300;
const LIKELY_VERDICT_TOKENS = 150;
/** The length that is expected of an answer where there is no stored one to go by. */
const LIKELY_ANSWER_TOKENS = 500;

export type TrialModels = Pick<Trial, "model" | "against" | "judge">;

export const maxTrialReplyTokens = (model: CatalogModel, replyKind: keyof typeof MAX_REPLY_TOKENS): number =>
  Math.min(
    MAX_REPLY_TOKENS[replyKind],
    model.maxOutputTokens ?? MAX_REPLY_TOKENS[replyKind],
    Math.floor(model.contextWindow / 4),
  );

/** A question of a trial, with the sizes from which its cost is estimated. */
export interface SizedQuestion {
  /** The question's entry in the trial's `answerIds`. */
  id: MessageId;
  /** What the new model will read, which may be more than fitted in the baseline model's window. */
  inputTokens: number;
  /** The length of the baseline answer's text, and the tokens that were billed for it, reasoning included. */
  answerTokens: number;
  outputTokens: number;
  /** Whether the baseline model has to answer too. */
  needsBaseline: boolean;
}

export const countBaselineCalls = (questions: SizedQuestion[]): number =>
  questions.filter(({ needsBaseline }) => needsBaseline).length;

export async function sizePastQuestion(
  store: Store,
  place: Place,
  model: CatalogModel,
  answer: PastAnswer,
): Promise<Omit<SizedQuestion, "needsBaseline">> {
  const { _id: id, stats, tokens: answerTokens = 0 } = answer;
  const threadTokens = await new History(store, { ...answer, place }).countTokens(promptTokenLimit(model));
  return {
    id,
    inputTokens: Math.max(threadTokens + INSTRUCTION_TOKENS, stats?.tokens.input ?? 0),
    answerTokens,
    outputTokens: stats?.tokens.output ?? answerTokens,
  };
}

export const sizeFileQuestion = ({ id, tokens }: Pick<AttachmentRef, "id" | "tokens">): SizedQuestion => ({
  id: id as MessageId,
  inputTokens: tokens + INSTRUCTION_TOKENS,
  answerTokens: LIKELY_ANSWER_TOKENS,
  outputTokens: LIKELY_ANSWER_TOKENS,
  needsBaseline: true,
});

/**
 * Estimates the calls for each question: one or two answers, and two verdicts. The likely case assumes that a
 * new answer is as long as the stored one. Otherwise every call is taken to reach its limits.
 */
export function estimateTrialCalls(
  { model, against, judge }: TrialModels,
  questions: SizedQuestion[],
  isLikelyCase: boolean,
): CallEstimate[] {
  return questions.flatMap(({ inputTokens, answerTokens, outputTokens, needsBaseline }) => {
    // In the worst case, passages retrieved from outside the context window are added to the prompt.
    const input = inputTokens + (isLikelyCase ? 0 : LIMITS.recallTokens);
    const answerCalls = (needsBaseline ? [model, against] : [model]).map((each) => ({
      model: each,
      tokens: Math.min(input, promptTokenLimit(each)),
      maxOutputTokens: isLikelyCase ? outputTokens : maxTrialReplyTokens(each, "answer"),
    }));
    const [newTokens = 0, baselineTokens = answerTokens] = answerCalls.map(({ maxOutputTokens }) =>
      isLikelyCase ? answerTokens : maxOutputTokens,
    );
    const judgeInputTokens =
      Math.min(input, JUDGED_QUESTION_TOKENS) + newTokens + baselineTokens + INSTRUCTION_TOKENS;
    const judgeCall = {
      model: judge,
      tokens: Math.min(judgeInputTokens, promptTokenLimit(judge)),
      maxOutputTokens: isLikelyCase ? LIKELY_VERDICT_TOKENS : maxTrialReplyTokens(judge, "verdict"),
    };
    return [...answerCalls, judgeCall, judgeCall];
  });
}

/** Estimates a trial's likely and highest cost, in dollars. Returns null if a price is unknown. */
export function estimateTrialCost(
  models: TrialModels,
  questions: SizedQuestion[],
): { likely: number; most: number } | null {
  const likelyCalls = estimateTrialCalls(models, questions, true);
  if (!likelyCalls.every(({ model }) => isPriced(model))) return null;
  const sum = (costs: number[]): number => costs.reduce((total, cost) => total + cost, 0);
  return {
    likely: sum(
      likelyCalls.map(
        ({ model, tokens: input, maxOutputTokens: output = 0 }) =>
          callCost(model, { input, output, cached: 0, reasoning: 0 }) ?? 0,
      ),
    ),
    most: sum(
      estimateTrialCalls(models, questions, false).map(({ tokens, ...call }) =>
        maxCallCost({ ...call, inputTokens: tokens }),
      ),
    ),
  };
}
