import { withDbRetry } from "../../db/retry.js";
import type { TrialPair } from "../../db/trial-pairs.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { Answer, Trial, UserMessage } from "../../domain/message.js";
import { withSources } from "../../domain/sources.js";
import { abridge } from "../../domain/tokens.js";
import { limitThinking } from "../../engine/generate-completion.js";
import { ContextOverflowError } from "../../engine/window-tracker.js";
import { WorkFailure, type WorkRun } from "../../engine/work-run.js";
import { isProviderOutage } from "../../llm/failures.js";
import { UserError } from "../../support/errors.js";
import { OverBudgetError } from "../../usage/refusals.js";
import { askJudge, formatQuestionWithFiles } from "../comparison/judges/ask-judge.js";
import { loadMasking } from "../comparison/masking.js";
import { loadPrompt } from "../context/load-prompt.js";
import { pastTurns } from "../context/past-turns.js";
import { loadHistoryAsRead } from "../conversations/history-as-read.js";
import { startAnswer } from "../tools/respond.js";
import { costOfSearches } from "../tools/web.js";
import { JUDGED_QUESTION_TOKENS, maxTrialReplyTokens } from "./cost.js";
import { isEditedSince } from "./questions.js";

// In a trial, a new model answers past questions again, and a judge model compares each new answer with the
// stored answer of the baseline model. Those two answers to one question are a "pair".

/** How much of the earlier conversation the judge sees, so that a follow-up question makes sense. */
const JUDGE_CONTEXT = { turns: 4, tokensPerTurn: 400 };
const MAX_ATTEMPTS = 3;

/**
 * The result for one question. `pair` holds the new model's answer and the judge's verdicts, and `stored` is
 * the baseline answer that it was compared with. A result without a pair is left out of the score. It has an
 * `error` if a call could not be completed, as in a provider's outage. It is empty if the question or the
 * baseline answer was deleted, if the question was edited, or if deletions interrupted every attempt.
 */
export type PairResult = { pair: TrialPair; stored: Answer } | { error?: string };

/**
 * Whether a pair needs no more calls: the new model failed to answer, or the judge has seen the two answers
 * in both orders.
 */
export const isPairDecided = ({ failure, verdicts }: TrialPair): boolean =>
  failure !== undefined || verdicts.length === 2;

/**
 * Has the new model answer one past question, and has the judge compare that answer with the stored answer in
 * both orders. Resumes from whatever an earlier attempt saved. Starts over if someone deletes text from the
 * question's conversation meanwhile, because the new answer might repeat that text.
 */
export async function evaluatePair(run: WorkRun<Trial>, answerId: MessageId): Promise<PairResult> {
  const { store } = run.services;
  const { workspaceId, conversationId, round } = run.message;
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    // A blind comparison hides which model wrote each answer. An `unmasked` read includes the model
    // regardless.
    const stored = await store.messages.unmasked.getMessage(workspaceId, answerId, "answer");
    if (!stored) break;
    const _id = deriveId(run.message._id, answerId);
    let pair = await store.trialPairs.get(_id);
    if (pair && isPairDecided(pair)) return { pair, stored };
    const history = await loadHistoryAsRead(store, stored);
    const isHistoryValid = (): Promise<boolean> =>
      history.isStillValid().catch((error) => (error instanceof UserError ? false : Promise.reject(error)));
    const savePair = async (next: TrialPair): Promise<TrialPair> => {
      await withDbRetry(() => store.trialPairs.save(next));
      // Deleting a message erases the pairs that may repeat it, but misses a pair that is saved just
      // afterwards. So the check for deletions comes after the write.
      if (await isHistoryValid()) return next;
      await store.trialPairs.delete(_id);
      throw new UserError("It has been deleted.");
    };
    try {
      // Each conversation counts its deletions. This call makes `history` note the current count, which
      // `isStillValid` later compares with the database. It must come before any message is read, or a
      // deletion between the two would go unnoticed.
      await history.conversation();
      const prompt = await loadPrompt(history);
      if (!prompt || isEditedSince(prompt, stored)) break;
      if (!pair) {
        const newAnswer = await generateNewAnswer(run.forHistory(history), _id);
        // The pair may repeat text from any conversation that the model read, so it lists them all, and is
        // erased with any of them. That list is complete only now, because generating the answer may retrieve
        // passages from earlier conversations.
        const conversationIds = [conversationId, ...history.opened.keys()];
        pair = await savePair({
          _id,
          conversationIds,
          recalledIds: history.recalledIds,
          position: stored.position,
          answerId,
          round,
          verdicts: [],
          ...newAnswer,
        });
      }
      while (!isPairDecided(pair))
        pair = await savePair({
          ...pair,
          verdicts: [...pair.verdicts, await judgeInNextOrder(run.forHistory(history), prompt, stored, pair)],
        });
      return { pair, stored };
    } catch (error) {
      if (run.aborted) throw error;
      if (!(await isHistoryValid())) continue;
      if (error instanceof WorkFailure || error instanceof ContextOverflowError)
        return { error: error.message };
      throw error;
    }
  }
  return {};
}

/**
 * Generates the new model's answer. A failure of the model itself is returned as a result, and counts as a
 * loss. A provider outage is thrown.
 */
async function generateNewAnswer(
  run: WorkRun<Trial>,
  id: string,
): Promise<Pick<TrialPair, "text" | "stats" | "searchCost" | "cutOff" | "failure">> {
  try {
    const {
      text = "",
      sources,
      stats,
      toolCalls,
      cutOff,
      failure,
    } = await run.retryOnOverflow(await run.withLoadedWindow(run.message.model), async (model) => {
      const request = {
        id,
        purpose: "trial" as const,
        maxOutputTokens: maxTrialReplyTokens(model, "answer"),
      };
      return (await startAnswer(run, model, request)).outcome;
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
      throw new WorkFailure({ message: `${run.message.model.id}: ${error.message}` });
    return { text: "", failure: error.message };
  }
}

/**
 * Asks the judge for a pair's next verdict. The stored answer is shown first for the first verdict, and last
 * for the second.
 */
async function judgeInNextOrder(
  run: WorkRun<Trial>,
  prompt: UserMessage,
  stored: Answer,
  { text, verdicts }: TrialPair,
): Promise<TrialPair["verdicts"][number]> {
  const { model, judge } = run.message;
  // `letter` is the label by which the returned ranking refers to an answer. The judge never sees it.
  const answers = [
    { ...stored, letter: stored.model.id },
    { text, letter: model.id },
  ];
  const { hiddenNames } = await loadMasking(run.services.store, [stored.model, model], prompt);
  const fullQuestion = await formatQuestionWithFiles(run, prompt);
  const shownQuestion = abridge(
    fullQuestion,
    JUDGED_QUESTION_TOKENS - JUDGE_CONTEXT.turns * JUDGE_CONTEXT.tokensPerTurn,
  );
  const question = await appendEarlierTurns(run, prompt, shownQuestion);
  try {
    const { ranking, reason, abridged } = await run.retryOnOverflow(
      await run.withLoadedWindow(judge),
      (sizedJudge) => {
        const maxOutputTokens = maxTrialReplyTokens(sizedJudge, "verdict");
        const inOrder = verdicts.length === 0 ? answers : answers.toReversed();
        return askJudge(
          run,
          limitThinking(sizedJudge, maxOutputTokens),
          { question, answers: inOrder, hiddenNames },
          {
            purpose: "trial",
            maxOutputTokens,
          },
        );
      },
    );
    return {
      prefersNew: ranking[0] === model.id,
      reason,
      abridged: abridged || shownQuestion !== fullQuestion,
    };
  } catch (error) {
    throw error instanceof WorkFailure
      ? new WorkFailure({ message: `The judge, ${judge.id}: ${error.message}` })
      : error;
  }
}

/** Appends the few turns that preceded the question, so that the judge can understand a follow-up. */
async function appendEarlierTurns(run: WorkRun, prompt: UserMessage, question: string): Promise<string> {
  const earlier: string[] = [];
  // The second argument is a model's id: where several models answered an earlier question, it selects that
  // model's answer. It is empty because a history from `loadHistoryAsRead` always uses the baseline model's
  // id instead.
  for await (const { role, text, message } of pastTurns(run.history, "")) {
    if (message._id !== prompt._id)
      earlier.unshift(
        `${role === "user" ? "Person" : "Assistant"}: ${abridge(text, JUDGE_CONTEXT.tokensPerTurn)}`,
      );
    if (earlier.length === JUDGE_CONTEXT.turns) break;
  }
  return earlier.length > 0
    ? `${question}\n\n[What was said just before that question]\n${earlier.join("\n\n")}`
    : question;
}
