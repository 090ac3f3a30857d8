import type { AnswerInput } from "../../domain/answer-input.js";
import { leftOutNote } from "../../domain/content.js";
import { deriveId } from "../../domain/ids.js";
import { isComparisonAnswer } from "../../domain/message-guards.js";
import type { CatalogModel } from "../../domain/model.js";
import { estimateTokens } from "../../domain/tokens.js";
import type { History } from "../../engine/history.js";
import type { WorkRun } from "../../engine/work-run.js";
import { type FittedHistory, fitHistory, NO_ROOM_REASON } from "./fit-turns.js";
import { type RecalledPassages, recallAgain, recallPassages, recallTokenBudget } from "./recall/recall.js";
import { loadStandingContext } from "./system-prompt.js";

// A model's allowance is the part of its context window that a prompt may take, in tokens. To fit a
// conversation is to choose the turns that stay within the allowance. To recall is to search the rest for
// passages relevant to the question. A comparison puts one question to several models.

/** The part of a conversation that one model is given. */
export interface SelectedContent {
  fitted: FittedHistory;
  recalled?: RecalledPassages;
}

/** The tokens of a prompt that are spoken for before any earlier turn or passage is chosen. */
export interface TakenTokens {
  /** The system prompt, and text that the caller will add. */
  fixed: number;
  forTools: number;
  question: number;
}

/** An earlier answer, whose input another model is to get. */
export interface FirstAnswer {
  model: CatalogModel;
  input: AnswerInput;
}

/**
 * Fits the history into the model's window, and recalls passages from what does not fit. All models of a
 * comparison get the same passages: those chosen for the smallest window among them.
 */
export async function selectContent(
  run: WorkRun,
  history: History,
  model: CatalogModel,
  taken: TakenTokens,
): Promise<SelectedContent> {
  const modelAllowance = run.windows.promptTokenLimit(model);
  const sharedAllowance = isComparisonAnswer(run.message) ? run.message.sharedAllowance : undefined;
  const takenTokens = taken.fixed + (sharedAllowance ? 0 : taken.forTools);
  const smallestAllowance = Math.min(modelAllowance, sharedAllowance ?? modelAllowance);
  const recallTokens = Math.max(
    0,
    Math.min(
      recallTokenBudget(smallestAllowance),
      Math.floor((smallestAllowance - takenTokens - taken.question) / 2),
    ),
  );
  // A plan is the fitted turns plus the recalled passages. In a comparison it is made for a stand-in model
  // with no id, so that every model computes the same cache key and gets the same passages.
  const reader = sharedAllowance ? { id: "", vision: true } : model;

  const plan = await history.memoize(
    `recall ${reader.id} ${sharedAllowance ? smallestAllowance : smallestAllowance - takenTokens}`,
    async () => {
      // If everything fits, only the channel's memory is left to search, and it takes no more room than its
      // passages need. A conversation that continues another never has everything.
      const [{ continuesId }, memory] = await Promise.all([history.conversation(), history.memory()]);
      const whole = continuesId
        ? undefined
        : await fitHistory(history, reader, smallestAllowance - takenTokens);
      if (whole && !omitsContent(whole)) {
        const recalled = memory && (await recallPassages(run, history, whole, recallTokens));
        const recallReserve = estimateTokens(recalled?.text ?? "");
        if (whole.usedTokens + recallReserve <= whole.tokenBudget || !recalled)
          return { fitted: whole, recalled, recallReserve };
      }
      const fitted = await fitHistory(history, reader, smallestAllowance - takenTokens - recallTokens);
      return {
        fitted,
        recallReserve: recallTokens,
        recalled: await recallPassages(run, history, fitted, recallTokens),
      };
    },
  );
  // In a comparison, only the passages are shared. The turns are fitted again, to this model's own window.
  if (reader === model) return plan;
  const free = modelAllowance - takenTokens - plan.recallReserve;
  const forTools = Math.max(0, Math.min(taken.forTools, free - taken.question));
  return { ...plan, fitted: await fitHistory(history, model, free - forTools) };
}

/**
 * Selects the turns and passages that the first answer was given. A model with a larger window gets no more,
 * and one with a smaller window gets what fits. `hasChanged` is set if the conversation no longer holds
 * exactly what the first answer read.
 */
export async function selectSameContent(
  run: WorkRun,
  history: History,
  model: CatalogModel,
  taken: TakenTokens,
  { model: firstModel, input }: FirstAnswer,
): Promise<SelectedContent & { hasChanged: boolean }> {
  const { recalled, hasChanged } = await history.memoize("first answer", async () => {
    const fitted = await fitHistory(history, firstModel, input.turnTokens);
    const recalled = input.passageIds && (await recallAgain(run, history, fitted, input.passageIds));
    const { fingerprint } = await describeInput(history, { fitted, recalled });
    return { recalled, hasChanged: fingerprint !== input.fingerprint };
  });
  const free = run.windows.promptTokenLimit(model) - taken.fixed - taken.forTools;
  const recalledTokens = estimateTokens(recalled?.text ?? "");
  const dropsPassages = recalled !== undefined && recalledTokens + taken.question > free;
  const fitted = await fitHistory(
    history,
    model,
    Math.min(input.turnTokens, dropsPassages ? free : free - recalledTokens),
  );
  if (!dropsPassages) return { fitted, recalled, hasChanged };
  const notes = [...fitted.notes, leftOutNote("the recalled passages", NO_ROOM_REASON)];
  return { fitted: { ...fitted, notes }, hasChanged };
}

/** Returns the record from which `selectSameContent` can make the same selection later. */
export async function describeInput(
  history: History,
  { fitted, recalled }: SelectedContent,
): Promise<AnswerInput> {
  const turns = fitted.turns.map(({ text, files = [] }) => text + files.map(({ ref }) => ref.id).join());
  const shownAnswerIds = fitted.turns.flatMap(({ message, sourceIds = [] }) =>
    isComparisonAnswer(message) ? sourceIds : [],
  );
  return {
    readAt: history.readAt,
    questionLength: fitted.turns.at(-1)?.message.text.length ?? 0,
    shownAnswerIds: shownAnswerIds.length > 0 ? shownAnswerIds : undefined,
    turnTokens: fitted.tokenBudget,
    passageIds: recalled?.ids,
    fingerprint: deriveId(await loadStandingContext(history), turns.join("\n"), recalled?.text || undefined),
  };
}

/** Whether any turn, or any part of a message or text file, did not fit. */
export const omitsContent = ({ oldestKept, turns }: FittedHistory): boolean =>
  oldestKept !== undefined ||
  turns.some(
    ({ cutAt, refs, files = [] }) =>
      cutAt ||
      refs.some((ref) => !ref.image && !files.some((file) => file.ref === ref && file.tokens === ref.tokens)),
  );
