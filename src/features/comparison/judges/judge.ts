import type { Store } from "../../../db/store.js";
import type { ComparisonAnswer, Judging, UserMessage } from "../../../domain/message.js";
import type { CatalogModel } from "../../../domain/model.js";
import { ContextOverflowError } from "../../../engine/window-tracker.js";
import { WorkFailure, type WorkOutcome, type WorkRun } from "../../../engine/work-run.js";
import { CallRefusedError } from "../../../usage/refusals.js";
import { loadComparisonAnswers } from "../../conversations/pick.js";
import { loadSearchPassages } from "../../tools/search-first.js";
import { loadMasking } from "../masking.js";
import { seededShuffle } from "../shuffle.js";
import type { JudgeInput } from "./ask-judge.js";
import { askJudge, formatQuestionWithFiles, type JudgeOpinion } from "./ask-judge.js";
import { formatVerdicts } from "./format-verdicts.js";

/**
 * Loads a comparison's question, its complete answers and the models of all its answers, omitting whatever
 * has been deleted.
 */
export async function loadJudgingInput(
  store: Store,
  { workspaceId, comparisonGroupId }: Judging,
): Promise<{ prompt: UserMessage | null; answers: ComparisonAnswer[]; models: CatalogModel[] }> {
  const comparison = await store.comparisons.getComparison(workspaceId, comparisonGroupId);
  const answers = comparison ? await loadComparisonAnswers(store, comparison) : [];
  return {
    prompt: comparison && (await store.messages.getMessage(workspaceId, comparison.promptId, "user")),
    answers: answers.filter(({ status }) => status === "complete"),
    models: answers.map(({ model }) => model),
  };
}

/**
 * Asks each judge (a model) to rank the answers that the judge did not write, and stores the verdicts. An
 * opinion is a verdict together with its reason and cost. Judges that gave one in an earlier attempt are not
 * asked again.
 */
export async function runJudging(run: WorkRun<Judging>): Promise<WorkOutcome<Judging>> {
  const { store } = run.services;
  const { comparisonGroupId } = run.message;
  const { prompt, answers, models } = await loadJudgingInput(store, run.message);
  if (!prompt || answers.length < 2)
    throw new WorkFailure({ message: "The question or its answers have been deleted." });
  const [question, searchResults, { hiddenNames }] = await Promise.all([
    formatQuestionWithFiles(run, prompt),
    loadSearchPassages(store, comparisonGroupId),
    loadMasking(store, models, prompt),
  ]);

  const judges = listJudges(run.message, answers);
  const lettersJudgedBy = (id: string): string[] =>
    answers.flatMap(({ model, letter }) => (model.id === id ? [] : letter));
  // An earlier opinion is kept only if it ranks exactly the answers that its judge would be shown now.
  const opinions = (run.message.opinions ?? []).filter(
    ({ judge, ranking }) => ranking.toSorted().join() === lettersJudgedBy(judge).join(),
  );
  const judgeIds = [...new Set([...judges.map(({ id }) => id), ...opinions.map(({ judge }) => judge)])];
  const uniqueJudges = judges.filter(
    ({ id }, index) => judges.findIndex((first) => first.id === id) === index,
  );
  const pendingJudges = uniqueJudges.filter(({ id }) => !opinions.some(({ judge }) => judge === id));
  run.inheritedStats = opinions.flatMap(({ stats }) => stats ?? []);
  const failureNotesByJudge = await Promise.all(
    pendingJudges.map(async (model) => {
      // Each judge gets a run of its own, so that its time and cost are counted separately.
      const judgeRun = run.forHistory(run.history);
      const opinion = await tryGetOpinion(judgeRun, model, answers, { question, searchResults, hiddenNames });
      const stats = judgeRun.stats();
      run.inheritedStats.push(stats);
      if (typeof opinion === "string") return `Left out ${model.id} as a judge. ${opinion}`;
      opinions.push({ ...opinion, stats });
      await run.savePartialResult({ opinions });
      return [];
    }),
  );
  opinions.sort((a, b) => judgeIds.indexOf(a.judge) - judgeIds.indexOf(b.judge));

  const failures = failureNotesByJudge.flat();
  const answersWithoutJudge =
    answers.length > 2 ? answers.filter(({ model }) => !judgeIds.includes(model.id)) : [];
  const notes = [
    ...answersWithoutJudge.map(
      ({ model }) =>
        `Left out ${model.id} as a judge: it is not available here, or had not answered in time.`,
    ),
    ...failures,
    ...opinions.flatMap(({ judge, abridged }) =>
      abridged ? `${judge} read only the start and end of what was too long for it.` : [],
    ),
  ];
  const result = { notes, opinions, stats: run.stats() };
  if (opinions.length === 0)
    return { ...result, status: "error", failure: { message: "No judge gave a verdict." } };
  const verdicts = opinions.map(({ judge, ranking, tie }) => ({ judge, ranking, ...(tie && { tie }) }));
  await store.comparisons.setVerdicts(comparisonGroupId, verdicts);
  return {
    ...result,
    status: "complete",
    text: formatVerdicts(answers, opinions),
    partial: failures.length > 0,
  };
}

/**
 * Lists the judges to ask, possibly with duplicates. The judging of a blind comparison waits until its models
 * are revealed. If an answer was retried during that wait, every model that has answered by now is added to
 * the judges chosen at the start.
 */
function listJudges(
  { judges, createdAt, restartedAt }: Judging,
  answers: ComparisonAnswer[],
): CatalogModel[] {
  const chosenAt = restartedAt ?? createdAt;
  const hasRetriedAnswer =
    answers.length > 2 && answers.some((answer) => +(answer.restartedAt ?? 0) > +chosenAt);
  // Internal models are for admins only. The permission check before each call assumes that an admin chose
  // any internal model, so none may be added here.
  const peers = hasRetriedAnswer ? answers.flatMap(({ model }) => (model.internal ? [] : model)) : [];
  return [...judges, ...peers];
}

/**
 * Asks one judge, and returns its opinion or a string that says why there is none. Two answers are judged in
 * both orders, and a verdict that flips with the order is a tie.
 */
async function tryGetOpinion(
  run: WorkRun,
  model: CatalogModel,
  answers: ComparisonAnswer[],
  input: Omit<JudgeInput, "answers">,
): Promise<JudgeOpinion | string> {
  const answersToJudge = seededShuffle(
    answers.filter((answer) => answer.model.id !== model.id),
    `${run.message._id} ${model.id}`,
    ({ _id }) => _id,
  );
  const ask = (sizedModel: CatalogModel, order: ComparisonAnswer[]): Promise<JudgeOpinion> =>
    askJudge(run, sizedModel, { ...input, answers: order }, { purpose: "judging" });
  try {
    const first = await run.retryOnOverflow(await run.withLoadedWindow(model), (sizedModel) =>
      ask(sizedModel, answersToJudge),
    );
    if (answers.length > 2) return first;
    const second = await run.retryOnOverflow(model, (sizedModel) =>
      ask(sizedModel, answersToJudge.toReversed()),
    );
    return { ...first, tie: first.ranking[0] !== second.ranking[0] };
  } catch (error) {
    if (error instanceof WorkFailure) return [error.message, error.failure.detail].filter(Boolean).join(" ");
    if (error instanceof CallRefusedError || error instanceof ContextOverflowError) return error.message;
    throw error;
  }
}
