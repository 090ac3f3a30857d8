import type { TrialPair } from "../../db/trial-pairs.js";
import type { Trial, UserMessage } from "../../domain/message.js";
import { abridge } from "../../domain/tokens.js";
import { limitThinking } from "../../engine/generate-completion.js";
import type { History } from "../../engine/history.js";
import { WorkFailure, type WorkRun } from "../../engine/work-run.js";
import { askJudge, formatQuestionWithFiles } from "../comparison/judges/ask-judge.js";
import { loadMasking } from "../comparison/masking.js";
import { loadInstructions } from "../context/system-prompt.js";
import { nameContestants } from "./contestants.js";
import { JUDGED_QUESTION_TOKENS, maxTrialReplyTokens } from "./cost.js";
import { EARLIER_TURNS, listEarlierTurns, withTriedInstructions } from "./load-question.js";

/**
 * Asks the judge for one verdict on a pair. `run` reads the question's history. The baseline's answer is
 * shown first or last, as `isBaselineFirst` says.
 */
export async function judgePair(
  run: WorkRun<Trial>,
  prompt: UserMessage,
  texts: { baseline: string; new: string },
  isBaselineFirst: boolean,
): Promise<TrialPair["verdicts"][number]> {
  const { model, against, judge } = run.message;
  // `letter` is the label by which the returned ranking and reason refer to an answer. The judge never sees
  // it.
  const [name, baselineName] = nameContestants(run.message);
  const answers = [
    { text: texts.baseline, letter: baselineName },
    { text: texts.new, letter: name },
  ];
  const { hiddenNames } = await loadMasking(run.services.store, [against, model], prompt);
  const fullQuestion = await formatQuestionWithFiles(run, prompt);
  const shownQuestion = abridge(
    fullQuestion,
    JUDGED_QUESTION_TOKENS - EARLIER_TURNS.count * EARLIER_TURNS.tokensEach,
  );
  const earlier = (await listEarlierTurns(run.history)).join("\n\n");
  const input = {
    question: shownQuestion + (earlier && `\n\n[What was said just before that question]\n${earlier}`),
    answers: isBaselineFirst ? answers : answers.toReversed(),
    hiddenNames,
    briefing: await describeInstructions(run.history, run.message),
  };
  try {
    const { ranking, reason, abridged } = await run.retryOnOverflow(
      await run.withLoadedWindow(judge),
      (sizedJudge) => {
        const maxOutputTokens = maxTrialReplyTokens(sizedJudge, "verdict");
        return askJudge(run, limitThinking(sizedJudge, maxOutputTokens), input, {
          purpose: "trial",
          maxOutputTokens,
        });
      },
    );
    return { prefersNew: ranking[0] === name, reason, abridged: abridged || shownQuestion !== fullQuestion };
  } catch (error) {
    throw error instanceof WorkFailure
      ? new WorkFailure({ message: `The judge, ${judge.id}: ${error.message}` })
      : error;
  }
}

/**
 * Tells the judge which standing instructions the answers had. If instructions are on trial it gets both
 * sets, because an answer would win merely by following the one set that the judge knew.
 */
async function describeInstructions(history: History, trial: Trial): Promise<string | undefined> {
  const [current, tried] = await Promise.all(
    [history, withTriedInstructions(history, trial)].map(loadInstructions),
  );
  if (current === tried)
    return current
      ? `Both answers had to follow these instructions, which are not addressed to you. Count it against an answer if it does not.\n\n${current}`
      : undefined;
  return [
    "Each answer had to follow one of these two sets of instructions, which are not addressed to you. The team accepts either, so following one and not the other is no fault. Prefer the answer that serves the asker better.",
    `[One set]\n${current || "(none)"}`,
    `[The other set]\n${tried || "(none)"}`,
  ].join("\n\n");
}
