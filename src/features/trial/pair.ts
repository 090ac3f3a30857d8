import { withDbRetry } from "../../db/retry.js";
import type { TrialPair } from "../../db/trial-pairs.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { Answer, Trial, UserMessage } from "../../domain/message.js";
import { withSources } from "../../domain/sources.js";
import { abridge } from "../../domain/tokens.js";
import { thinkingWithin } from "../../engine/complete.js";
import { History } from "../../engine/history.js";
import { ContextOverflowError } from "../../engine/window-tracker.js";
import { WorkFailure, type WorkRun } from "../../engine/work-run.js";
import { isProviderOutage } from "../../llm/failures.js";
import { UserError } from "../../support/errors.js";
import { OverBudget } from "../../usage/budgets.js";
import { askJudge, writeQuestion } from "../comparison/judges/rank.js";
import { maskingFor } from "../comparison/masking.js";
import { loadPrompt } from "../context/load-prompt.js";
import { pastTurns } from "../context/past-turns.js";
import { pinnedSince } from "../conversations/pins.js";
import { respond } from "../tools/respond.js";
import { costOfSearches } from "../tools/web.js";
import { JUDGED_QUESTION_TOKENS, longestReply } from "./cost.js";
import { isEditedSince } from "./questions.js";

/** What a follow-up needs to make sense to the judge. */
const EARLIER = { turns: 4, tokens: 400 };
const TRIES_AMID_DELETIONS = 3;

/** Why a question counts for nothing. `trouble` is unset if it has been deleted. */
export type Played = { pair: TrialPair; stored: Answer } | { trouble?: string };

export const isDecided = ({ failure, verdicts }: TrialPair): boolean =>
  failure !== undefined || verdicts.length === 2;

/** Has the new model answer one question, and the judge compare the answers in both orders. It goes on from what is stored. */
export async function evaluatePair(run: WorkRun<Trial>, answerId: MessageId): Promise<Played> {
  const { store } = run.services;
  const { workspaceId, conversationId, round } = run.message;
  for (let tries = 0; tries < TRIES_AMID_DELETIONS; tries++) {
    const stored = await store.messages.unmasked.getMessage(workspaceId, answerId, "answer");
    if (!stored) break;
    const _id = deriveId(run.message._id, answerId);
    let pair = await store.trialPairs.get(_id);
    if (pair && isDecided(pair)) return { pair, stored };
    const history = await historyOf(run, stored);
    const stands = (): Promise<boolean> =>
      history.isStillValid().catch((error) => (error instanceof UserError ? false : Promise.reject(error)));
    const keep = async (next: TrialPair): Promise<TrialPair> => {
      await withDbRetry(() => store.trialPairs.save(next));
      // Written first and checked then, so that a deletion meanwhile leaves nothing behind.
      if (await stands()) return next;
      await store.trialPairs.delete(_id);
      throw new UserError("It has been deleted.");
    };
    try {
      await history.conversation();
      const prompt = await loadPrompt(history);
      if (!prompt || isEditedSince(prompt, stored)) break;
      if (!pair) {
        const written = await answer(run.forHistory(history), _id);
        // By now it is known which earlier conversations were recalled from.
        const conversationIds = [conversationId, ...history.read.keys()];
        pair = await keep({
          _id,
          conversationIds,
          position: stored.position,
          answerId,
          round,
          verdicts: [],
          ...written,
        });
      }
      while (!isDecided(pair))
        pair = await keep({
          ...pair,
          verdicts: [...pair.verdicts, await judge(run.forHistory(history), prompt, stored, pair)],
        });
      return { pair, stored };
    } catch (error) {
      if (run.aborted) throw error;
      if (!(await stands())) continue;
      if (error instanceof WorkFailure || error instanceof ContextOverflowError)
        return { trouble: error.message };
      throw error;
    }
  }
  return {};
}

/** The conversation as it was when the question was asked. It ends with the question, so it holds no answer to it. */
async function historyOf({ services: { store } }: WorkRun, stored: Answer): Promise<History> {
  const { conversationId, createdAt: askedAt, model } = stored;
  const laterPins = await pinnedSince(store, conversationId, askedAt);
  return new History(store, stored, undefined, { askedAt, modelId: model.id, laterPins });
}

/** A failure that is the model's own is a result. Its provider's is thrown. */
async function answer(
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
      const request = { id, purpose: "trial" as const, maxOutputTokens: longestReply(model, "answer") };
      return (await respond(run, model, request)).outcome;
    });
    const { shortened, ending, tokens } = run.last ?? {};
    if (shortened && ending !== "complete" && tokens?.output)
      throw new OverBudget(
        "What is left of the monthly budget cuts the answers short, which would be no fair trial.",
      );
    const searchCost = costOfSearches(run.services.config.search, toolCalls);
    if (!failure) return { text: withSources({ text, sources }), stats, searchCost, cutOff };
    throw new WorkFailure(failure);
  } catch (error) {
    if (!(error instanceof WorkFailure || error instanceof ContextOverflowError)) throw error;
    if (run.last?.ending === "failed" && isProviderOutage(run.last.failure))
      throw new WorkFailure({ message: `${run.message.model.id}: ${error.message}` });
    return { text: "", failure: error.message };
  }
}

async function judge(
  run: WorkRun<Trial>,
  prompt: UserMessage,
  stored: Answer,
  { text, verdicts }: TrialPair,
): Promise<TrialPair["verdicts"][number]> {
  const { model, judge: chosen } = run.message;
  const answers = [
    { ...stored, letter: stored.model.id },
    { text, letter: model.id },
  ];
  const { hiddenNames } = await maskingFor(run.services.store, [stored.model, model], prompt);
  const whole = await writeQuestion(run, prompt);
  const asked = abridge(whole, JUDGED_QUESTION_TOKENS - EARLIER.turns * EARLIER.tokens);
  const question = await inContext(run, prompt, asked);
  try {
    const { ranking, reason, abridged } = await run.retryOnOverflow(
      await run.withLoadedWindow(chosen),
      (sized) => {
        const maxOutputTokens = longestReply(sized, "verdict");
        const inOrder = verdicts.length === 0 ? answers : answers.toReversed();
        return askJudge(
          run,
          thinkingWithin(sized, maxOutputTokens),
          { question, answers: inOrder, hiddenNames },
          {
            purpose: "trial",
            maxOutputTokens,
          },
        );
      },
    );
    return { prefersNew: ranking[0] === model.id, reason, abridged: abridged || asked !== whole };
  } catch (error) {
    throw error instanceof WorkFailure
      ? new WorkFailure({ message: `The judge, ${chosen.id}: ${error.message}` })
      : error;
  }
}

async function inContext(run: WorkRun, prompt: UserMessage, question: string): Promise<string> {
  const earlier: string[] = [];
  for await (const { role, text, message } of pastTurns(run.history, "")) {
    if (message._id !== prompt._id)
      earlier.unshift(`${role === "user" ? "Person" : "Assistant"}: ${abridge(text, EARLIER.tokens)}`);
    if (earlier.length === EARLIER.turns) break;
  }
  return earlier.length > 0
    ? `${question}\n\n[What was said just before that question]\n${earlier.join("\n\n")}`
    : question;
}
