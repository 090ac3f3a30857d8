import type { PastAnswer } from "../../db/messages/trials.js";
import type { Store } from "../../db/store.js";
import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { type CatalogModel, isPriced, promptTokenLimit } from "../../domain/model.js";
import type { Place } from "../../domain/place.js";
import { History } from "../../engine/history.js";
import type { CallEstimate } from "../../engine/work-kind.js";
import { callCost } from "../../usage/cost.js";
import { maxCallCost } from "../../usage/funding.js";

/**
 * The output limits of a trial's calls. In a trial, a new model answers past questions, and a judge model
 * compares each answer with the one that the baseline model gave. Both limits leave a model room to reason
 * before it replies.
 */
const MAX_REPLY_TOKENS = { answer: 16_384, verdict: 4096 };
/** The most tokens that a judge reads of a question, including its files and the turns before it. */
export const JUDGED_QUESTION_TOKENS = 6000;
const INSTRUCTION_TOKENS = 300;
const LIKELY_VERDICT_TOKENS = 150;

type TrialModels = Pick<Trial, "model" | "judge">;

export const maxTrialReplyTokens = (model: CatalogModel, replyKind: keyof typeof MAX_REPLY_TOKENS): number =>
  Math.min(
    MAX_REPLY_TOKENS[replyKind],
    model.maxOutputTokens ?? MAX_REPLY_TOKENS[replyKind],
    Math.floor(model.contextWindow / 4),
  );

/**
 * A past answer with the number of input tokens that the new model will read for its question. That may be
 * more than fitted in the baseline model's window.
 */
export type SizedAnswer = PastAnswer & { inputTokens: number };

export async function estimateInputSizes(
  store: Store,
  place: Place,
  model: CatalogModel,
  answers: PastAnswer[],
): Promise<SizedAnswer[]> {
  const all: SizedAnswer[] = [];
  for (const answer of answers) {
    const threadTokens = await new History(store, { ...answer, place }).countTokens(promptTokenLimit(model));
    all.push({
      ...answer,
      inputTokens: Math.max(threadTokens + INSTRUCTION_TOKENS, answer.stats?.tokens.input ?? 0),
    });
  }
  return all;
}

/**
 * Estimates the three calls for each question: one answer and two verdicts. The likely case assumes that the
 * new answer is as long as the stored answer. Otherwise every call is taken to reach its limits.
 */
export function estimateTrialCalls(
  { model, judge }: TrialModels,
  answers: SizedAnswer[],
  isLikelyCase: boolean,
): CallEstimate[] {
  return answers.flatMap(({ stats, tokens: storedTokens = 0, inputTokens: threadTokens }) => {
    // In the worst case, passages retrieved from outside the context window are added to the prompt.
    const input = threadTokens + (isLikelyCase ? 0 : LIMITS.recallTokens);
    const answerTokens = isLikelyCase
      ? (stats?.tokens.output ?? storedTokens)
      : maxTrialReplyTokens(model, "answer");
    const judgeInputTokens =
      Math.min(input, JUDGED_QUESTION_TOKENS) +
      storedTokens +
      (isLikelyCase ? storedTokens : answerTokens) +
      INSTRUCTION_TOKENS;
    const judgeCall = {
      model: judge,
      tokens: Math.min(judgeInputTokens, promptTokenLimit(judge)),
      maxOutputTokens: isLikelyCase ? LIKELY_VERDICT_TOKENS : maxTrialReplyTokens(judge, "verdict"),
    };
    return [
      { model, tokens: Math.min(input, promptTokenLimit(model)), maxOutputTokens: answerTokens },
      judgeCall,
      judgeCall,
    ];
  });
}

/** Estimates a trial's likely and highest cost, in dollars. Returns null if a price is unknown. */
export function estimateTrialCost(
  models: TrialModels,
  answers: SizedAnswer[],
): { likely: number; most: number } | null {
  if (!isPriced(models.model) || !isPriced(models.judge)) return null;
  const sum = (isLikelyCase: boolean, cost: (call: CallEstimate) => number): number =>
    estimateTrialCalls(models, answers, isLikelyCase).reduce((total, call) => total + cost(call), 0);
  return {
    likely: sum(
      true,
      ({ model, tokens: input, maxOutputTokens: output = 0 }) =>
        callCost(model, { input, output, cached: 0, reasoning: 0 }) ?? 0,
    ),
    most: sum(false, ({ tokens, ...call }) => maxCallCost({ ...call, inputTokens: tokens })),
  };
}
