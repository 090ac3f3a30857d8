import { withDbRetry } from "../../db/retry.js";
import type { TrialAnswer, TrialPair } from "../../db/trial-pairs.js";
import { type ComparisonId, deriveId, type MessageId } from "../../domain/ids.js";
import type { Trial } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { withSources } from "../../domain/sources.js";
import { ContextOverflowError } from "../../engine/window-tracker.js";
import { WorkFailure, type WorkRun } from "../../engine/work-run.js";
import { isProviderOutage } from "../../llm/failures.js";
import { UserError } from "../../support/errors.js";
import { OverBudgetError } from "../../usage/refusals.js";
import { loadPrompt } from "../context/load-prompt.js";
import { loadInstructions } from "../context/system-prompt.js";
import { type AnswerRequest, startAnswer } from "../tools/respond.js";
import { costOfSearches } from "../tools/web.js";
import { maxTrialReplyTokens } from "./cost.js";
import { judgePair } from "./judge-pair.js";
import { loadQuestion, type TrialQuestion, withTriedInstructions } from "./load-question.js";
import { isBaselineOutdated, isEditedSince } from "./questions.js";
import { idOfPair, isPairDecided, type PairResult } from "./tally.js";

// In a trial, a new model answers questions, and a judge model compares each answer with the baseline
// model's. Those two answers to one question are a "pair".

const MAX_ATTEMPTS = 3;

/**
 * Gets both answers to one question, and has the judge compare them in both orders. Resumes from whatever an
 * earlier attempt saved. Starts over if someone deletes text from the question's conversation meanwhile,
 * because a new answer might repeat that text.
 */
export async function evaluatePair(run: WorkRun<Trial>, answerId: MessageId): Promise<PairResult> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const question = await loadQuestion(run.services.store, run.message, answerId);
    if (!question) break;
    try {
      const pair = await completePair(run, answerId, question);
      return pair ? { pair, stored: question.stored } : {};
    } catch (error) {
      if (run.aborted) throw error;
      if (!(await isStillValid(question))) continue;
      if (error instanceof WorkFailure || error instanceof ContextOverflowError)
        return { error: error.message };
      throw error;
    }
  }
  return {};
}

const isStillValid = ({ history }: TrialQuestion): Promise<boolean> =>
  history.isStillValid().catch((error) => (error instanceof UserError ? false : Promise.reject(error)));

/**
 * Makes the calls that a pair still needs, and saves it after each. Undefined if the question is unusable.
 */
async function completePair(
  run: WorkRun<Trial>,
  answerId: MessageId,
  question: TrialQuestion,
): Promise<TrialPair | undefined> {
  const { trialPairs, comparisons } = run.services.store;
  const { workspaceId, conversationId, round, model, against } = run.message;
  const { history, stored } = question;
  const _id = idOfPair(run.message, answerId);
  const empty = { _id, conversationIds: [], position: history.at.position, answerId, round, verdicts: [] };
  let pair: TrialPair = (await trialPairs.get(_id)) ?? empty;
  if (isPairDecided(pair)) return pair;
  // A pair that was voted on and then deleted is not made again, since its votes would pass to new answers.
  if (await comparisons.getComparison(workspaceId, _id as ComparisonId)) return undefined;
  const prompt = await loadPrompt(history);
  if (!prompt || (stored && isEditedSince(prompt, stored))) return undefined;

  const save = async (fields: Partial<TrialPair>): Promise<void> => {
    // The pair may repeat text from any conversation that a model read, so it lists them all, and is erased
    // with any of them. The lists grow with each answer, which may recall passages from elsewhere.
    const conversationIds = [...new Set([conversationId, ...pair.conversationIds, ...history.opened.keys()])];
    const recalledIds = [...new Set([...(pair.recalledIds ?? []), ...(history.recalledIds ?? [])])];
    pair = {
      ...pair,
      ...fields,
      conversationIds,
      recalledIds: recalledIds.length > 0 ? recalledIds : undefined,
    };
    await withDbRetry(() => trialPairs.save(pair));
    // Deleting a message erases the pairs that may repeat it, but misses a pair that is saved just
    // afterwards. So the check for deletions comes after the write.
    if (await isStillValid(question)) return;
    await trialPairs.delete(_id);
    throw new UserError("It has been deleted.");
  };

  // Where both models answer, they share their tools' results, as the models of a comparison do.
  const comparison = { id: deriveId(_id, "tools") };
  const needsBaseline = !stored || isBaselineOutdated(stored, against, await loadInstructions(history));
  if (needsBaseline && !pair.baseline && pair.text === undefined) {
    const { failure, ...baseline } = await generateTrialAnswer(run.forHistory(history), against, {
      id: deriveId(_id, "baseline"),
      comparison,
    });
    // As with stored answers, only the questions that the baseline model can answer are counted.
    if (failure) throw new WorkFailure({ message: `${against.id}: ${failure}` });
    await save({ baseline });
  }
  if (pair.text === undefined) {
    const ownRun = run.forHistory(withTriedInstructions(history, run.message));
    const request = { id: _id, comparison: pair.baseline && comparison };
    await save({ round, ...(await generateTrialAnswer(ownRun, model, request)) });
  }
  while (!isPairDecided(pair)) {
    const texts = { baseline: (pair.baseline ?? stored)?.text ?? "", new: pair.text ?? "" };
    const verdict = await judgePair(run.forHistory(history), prompt, texts, pair.verdicts.length === 0);
    await save({ verdicts: [...pair.verdicts, verdict] });
  }
  return pair;
}

/**
 * Generates one model's answer. A failure of the model itself is returned, and a provider's outage is thrown.
 */
async function generateTrialAnswer(
  run: WorkRun<Trial>,
  model: CatalogModel,
  request: Pick<AnswerRequest, "id" | "comparison">,
): Promise<TrialAnswer & Pick<TrialPair, "failure">> {
  try {
    const {
      text = "",
      sources,
      stats,
      toolCalls,
      cutOff,
      failure,
    } = await run.retryOnOverflow(await run.withLoadedWindow(model), async (sized) => {
      const maxOutputTokens = maxTrialReplyTokens(sized, "answer");
      return (await startAnswer(run, sized, { ...request, purpose: "trial", maxOutputTokens })).outcome;
    });
    const { shortened, ending, tokens } = run.lastResult ?? {};
    // `shortened` means that the reply's token limit was lowered to fit the budget.
    if (shortened && ending !== "complete" && tokens?.output)
      throw new OverBudgetError(
        "What is left of the monthly budget cuts the answers short, which would be no fair trial.",
      );
    const searchCost = costOfSearches(run.services.config.search, toolCalls);
    if (!failure) return { text: withSources({ text, sources }), stats, searchCost, cutOff };
    throw new WorkFailure(failure);
  } catch (error) {
    if (!(error instanceof WorkFailure || error instanceof ContextOverflowError)) throw error;
    if (run.lastResult?.ending === "failed" && isProviderOutage(run.lastResult.failure))
      throw new WorkFailure({ message: `${model.id}: ${error.message}` });
    return { text: "", failure: error.message };
  }
}
