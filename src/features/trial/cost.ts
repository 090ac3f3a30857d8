import type { PastAnswer } from "../../db/messages/trials.js";
import type { Store } from "../../db/store.js";
import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { type CatalogModel, isPriced, promptAllowance } from "../../domain/model.js";
import type { Place } from "../../domain/place.js";
import { History } from "../../engine/history.js";
import type { CallEstimate } from "../../engine/work-kind.js";
import { mostCost } from "../../usage/budgets.js";
import { callCost } from "../../usage/cost.js";

/** Both leave a model room to think first. */
const LONGEST = { answer: 16_384, verdict: 4096 };
/** The most that a judge reads of a question, its files and the turns before it. */
export const JUDGED_QUESTION_TOKENS = 6000;
const INSTRUCTION_TOKENS = 300;
const LIKELY_VERDICT_TOKENS = 150;

type Models = Pick<Trial, "model" | "judge">;

export const longestReply = (model: CatalogModel, of: keyof typeof LONGEST): number =>
  Math.min(LONGEST[of], model.maxOutputTokens ?? LONGEST[of], Math.floor(model.contextWindow / 4));

/** With the tokens that the new model will read, which may be more than fitted the other's window. */
export type Sized = PastAnswer & { input: number };

export async function sized(
  store: Store,
  place: Place,
  model: CatalogModel,
  answers: PastAnswer[],
): Promise<Sized[]> {
  const all: Sized[] = [];
  for (const answer of answers) {
    const thread = await new History(store, { ...answer, place }).tokens(promptAllowance(model));
    all.push({ ...answer, input: Math.max(thread + INSTRUCTION_TOKENS, answer.stats?.tokens.input ?? 0) });
  }
  return all;
}

/** The three calls for each question: `likely` if the new answer is as long as the stored one, and else at their limits. */
export function callsFor({ model, judge }: Models, answers: Sized[], likely: boolean): CallEstimate[] {
  return answers.flatMap(({ stats, tokens: stored = 0, input: thread }) => {
    const input = thread + (likely ? 0 : LIMITS.recallTokens);
    const written = likely ? (stats?.tokens.output ?? stored) : longestReply(model, "answer");
    const read =
      Math.min(input, JUDGED_QUESTION_TOKENS) + stored + (likely ? stored : written) + INSTRUCTION_TOKENS;
    const verdict = {
      model: judge,
      tokens: Math.min(read, promptAllowance(judge)),
      maxOutputTokens: likely ? LIKELY_VERDICT_TOKENS : longestReply(judge, "verdict"),
    };
    return [
      { model, tokens: Math.min(input, promptAllowance(model)), maxOutputTokens: written },
      verdict,
      verdict,
    ];
  });
}

/** In dollars. Null if a price is unknown. */
export function costsOf(models: Models, answers: Sized[]): { likely: number; most: number } | null {
  if (!isPriced(models.model) || !isPriced(models.judge)) return null;
  const sum = (likely: boolean, cost: (call: CallEstimate) => number): number =>
    callsFor(models, answers, likely).reduce((total, call) => total + cost(call), 0);
  return {
    likely: sum(
      true,
      ({ model, tokens: input, maxOutputTokens: output = 0 }) =>
        callCost(model, { input, output, cached: 0, reasoning: 0 }) ?? 0,
    ),
    most: sum(false, ({ tokens, ...call }) => mostCost({ ...call, inputTokens: tokens })),
  };
}
