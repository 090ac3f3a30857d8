import type { Store } from "../../../db/store.js";
import type { ComparisonAnswer, Judging, UserMessage } from "../../../domain/message.js";
import type { CatalogModel } from "../../../domain/model.js";
import { ContextOverflowError } from "../../../engine/window-tracker.js";
import { WorkFailure, type WorkOutcome, type WorkRun } from "../../../engine/work-run.js";
import { CallRefused } from "../../../usage/budgets.js";
import { answersOf } from "../../conversations/pick.js";
import { passagesOf } from "../../tools/search-first.js";
import { maskingFor } from "../masking.js";
import { shuffled } from "../shuffle.js";
import type { JudgeInput } from "./rank.js";
import { askJudge, type Opinion, writeQuestion } from "./rank.js";
import { writeVerdicts } from "./write-verdicts.js";

/** Loads the question, its complete answers and the models of all its answers, as far as they are still stored. */
export async function caseOf(
  store: Store,
  { workspaceId, comparisonGroupId }: Judging,
): Promise<{ prompt: UserMessage | null; answers: ComparisonAnswer[]; models: CatalogModel[] }> {
  const comparison = await store.comparisons.getComparison(workspaceId, comparisonGroupId);
  const answers = comparison ? await answersOf(store, comparison) : [];
  return {
    prompt: comparison && (await store.messages.getMessage(workspaceId, comparison.promptId, "user")),
    answers: answers.filter(({ status }) => status === "complete"),
    models: answers.map(({ model }) => model),
  };
}

/** Has each judge that has not yet done so rank the answers that it did not write. */
export async function judge(run: WorkRun<Judging>): Promise<WorkOutcome<Judging>> {
  const { store } = run.services;
  const { comparisonGroupId } = run.message;
  const { prompt, answers, models } = await caseOf(store, run.message);
  if (!prompt || answers.length < 2)
    throw new WorkFailure({ message: "The question or its answers have been deleted." });
  const [question, passages, { hiddenNames }] = await Promise.all([
    writeQuestion(run, prompt),
    passagesOf(store, comparisonGroupId),
    maskingFor(store, models, prompt),
  ]);

  const judges = judgesOf(run.message, answers);
  const lettersFor = (id: string): string[] =>
    answers.flatMap(({ model, letter }) => (model.id === id ? [] : letter));
  const opinions = (run.message.opinions ?? []).filter(
    ({ judge, ranking }) => ranking.toSorted().join() === lettersFor(judge).join(),
  );
  const ids = [...new Set([...judges.map(({ id }) => id), ...opinions.map(({ judge }) => judge)])];
  const unheard = judges.filter(
    ({ id }, at) =>
      judges.findIndex((first) => first.id === id) === at && !opinions.some(({ judge }) => judge === id),
  );
  run.inherited = opinions.flatMap(({ stats }) => stats ?? []);
  const asked = await Promise.all(
    unheard.map(async (model) => {
      const own = run.forHistory(run.history);
      const opinion = await opinionOf(own, model, answers, { question, passages, hiddenNames });
      const stats = own.stats();
      run.inherited.push(stats);
      if (typeof opinion === "string") return `Left out ${model.id} as a judge. ${opinion}`;
      opinions.push({ ...opinion, stats });
      await run.savePartialResult({ opinions });
      return [];
    }),
  );
  opinions.sort((a, b) => ids.indexOf(a.judge) - ids.indexOf(b.judge));

  const failures = asked.flat();
  const absent = answers.length > 2 ? answers.filter(({ model }) => !ids.includes(model.id)) : [];
  const notes = [
    ...absent.map(
      ({ model }) =>
        `Left out ${model.id} as a judge: it is not available here, or had not answered in time.`,
    ),
    ...failures,
    ...opinions.flatMap(({ judge, abridged }) =>
      abridged ? `${judge} read only the start and end of what was too long for it.` : [],
    ),
  ];
  const ending = { notes, opinions, stats: run.stats() };
  if (opinions.length === 0)
    return { ...ending, status: "error", failure: { message: "No judge gave a verdict." } };
  const verdicts = opinions.map(({ judge, ranking, tie }) => ({ judge, ranking, ...(tie && { tie }) }));
  await store.comparisons.setVerdicts(comparisonGroupId, verdicts);
  return {
    ...ending,
    status: "complete",
    text: writeVerdicts(answers, opinions),
    partial: failures.length > 0,
  };
}

/** An answer may have been retried while the judges waited for Reveal. Then all who have answered by now are asked too. */
function judgesOf({ judges, createdAt, restartedAt }: Judging, answers: ComparisonAnswer[]): CatalogModel[] {
  const chosenAt = restartedAt ?? createdAt;
  const hasGrown = answers.length > 2 && answers.some((answer) => +(answer.restartedAt ?? 0) > +chosenAt);
  // The gate checks each for the asker, except that it takes an internal model to be an admin's choice.
  const peers = hasGrown ? answers.flatMap(({ model }) => (model.internal ? [] : model)) : [];
  return [...judges, ...peers];
}

/** Or why there is none. */
async function opinionOf(
  run: WorkRun,
  model: CatalogModel,
  answers: ComparisonAnswer[],
  input: Omit<JudgeInput, "answers">,
): Promise<Opinion | string> {
  const others = shuffled(
    answers.filter((answer) => answer.model.id !== model.id),
    `${run.message._id} ${model.id}`,
    ({ _id }) => _id,
  );
  const ask = (sized: CatalogModel, order: ComparisonAnswer[]): Promise<Opinion> =>
    askJudge(run, sized, { ...input, answers: order }, { purpose: "judging" });
  try {
    const first = await run.retryOnOverflow(await run.withLoadedWindow(model), (sized) => ask(sized, others));
    if (answers.length > 2) return first;
    const second = await run.retryOnOverflow(model, (sized) => ask(sized, others.toReversed()));
    return { ...first, tie: first.ranking[0] !== second.ranking[0] };
  } catch (error) {
    if (error instanceof WorkFailure) return [error.message, error.failure.detail].filter(Boolean).join(" ");
    if (error instanceof CallRefused || error instanceof ContextOverflowError) return error.message;
    throw error;
  }
}
