import type { Store } from "../../db/store.js";
import type { TrialAnswer, TrialPair } from "../../db/trial-pairs.js";
import type { Trial, UserMessage } from "../../domain/message.js";
import { loadPrompt } from "../context/load-prompt.js";
import { loadQuestion, type TrialQuestion } from "./load-question.js";
import { isPairDecided } from "./tally.js";

/** A decided pair with all that it takes to show it to people. */
export interface ShownPair extends TrialQuestion {
  pair: TrialPair;
  prompt: UserMessage;
  /** The baseline model's answer: the stored one, or the one that it wrote for the trial. */
  baseline: TrialAnswer;
}

/** Lists a trial's pairs that have a result, in the order in which their questions were asked. */
export async function listDecidedPairs(
  store: Store,
  { conversationId, answerIds }: Trial,
): Promise<TrialPair[]> {
  const pairs = (await store.trialPairs.listOf(conversationId)).filter(isPairDecided);
  return answerIds.flatMap((id) => pairs.find(({ answerId }) => answerId === id) ?? []);
}

/** Loads a pair's question and baseline answer. Undefined if either has been deleted. */
export async function loadShownPair(
  store: Store,
  trial: Trial,
  pair: TrialPair,
): Promise<ShownPair | undefined> {
  const question = await loadQuestion(store, trial, pair.answerId);
  const prompt = question && (await loadPrompt(question.history));
  const baseline = pair.baseline ?? question?.stored;
  return question && prompt && baseline && { ...question, pair, prompt, baseline };
}
