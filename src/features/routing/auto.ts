import { buildCatalog } from "../../catalog/catalogs.js";
import type { VisibleMessage } from "../../domain/blind.js";
import { CATEGORIES, type Category, classifyByRules } from "../../domain/categories.js";
import type { ChatAnswer } from "../../domain/message.js";
import { filesOf } from "../../domain/message-guards.js";
import type { Access, CatalogModel } from "../../domain/model.js";
import { estimateTokens } from "../../domain/tokens.js";
import { WorkFailure, type WorkOutcome, type WorkRun } from "../../engine/work-run.js";
import { CallRefusedError, OverBudgetError } from "../../usage/refusals.js";
import { buildSystemPrompt } from "../context/system-prompt.js";
import { generateAnswer } from "../conversations/answer.js";
import { classifyWithModel, INTERACTIVE_CLASSIFY_TIMEOUT_MS } from "./classify.js";
import { loadRoutingEvidence } from "./evidence.js";
import { chooseModelOrder, rankModels } from "./rank.js";

const MAX_FAILURES = 3;

/**
 * Answers when the chosen model is `auto`: uses the model that best suits the task, and falls back to the
 * next best if a model fails or its call is refused, as by a budget. `access` says which restricted models
 * the asker may use.
 */
export async function answerAutomatically(
  run: WorkRun<ChatAnswer>,
  access: Access,
): Promise<WorkOutcome<ChatAnswer>> {
  const { store, base } = run.services;
  const { history, message } = run;
  const [rows, settings, conversation, { value: prompt }] = await Promise.all([
    store.models.listModels(message.workspaceId),
    history.settings(),
    history.conversation(),
    history.newestFirst().next(),
  ]);
  const catalog = await buildCatalog(base, rows, settings, () => access);
  const [evidenceFor, capableModels] = await Promise.all([
    loadRoutingEvidence(store, message.workspaceId, settings),
    filterCapableModels(catalog.eligible, prompt, run),
  ]);
  const choiceFor = (category: Category): ReturnType<typeof chooseModelOrder> => {
    const evidence = evidenceFor(category);
    return chooseModelOrder(
      rankModels(capableModels, evidence),
      conversation.lastModelId,
      evidence.router.margin,
    );
  };
  const question = prompt?.text ?? "";
  const choiceByRules = choiceFor(classifyByRules(question));
  // Classifying with a model costs a call and a delay, so it is done only if the category could change which
  // model answers. That takes votes that differ by category, or an admin's per-category marks ("profile").
  const mayDiffer = evidenceFor("general").isSplitByCategory || settings.listAll("profile").length > 0;
  const categoryMatters =
    mayDiffer && CATEGORIES.some((other) => choiceFor(other).order[0] !== choiceByRules.order[0]);
  const category = categoryMatters
    ? await classifyWithModel(run, catalog.summaryModel(), question, INTERACTIVE_CLASSIFY_TIMEOUT_MS)
    : undefined;
  const { order, reason: rankingReason } = category ? choiceFor(category) : choiceByRules;

  const failedIds: string[] = [];
  let outcome: WorkOutcome<ChatAnswer> | undefined;
  let refusal: CallRefusedError | undefined;
  for (const model of order) {
    try {
      const reason =
        failedIds.length > 0
          ? `${failedIds.join(" and ")} failed`
          : refusal instanceof OverBudgetError
            ? "it is the best that the budget allows"
            : rankingReason;
      const modelOutcome = await generateAnswer(run, model);
      outcome = {
        ...modelOutcome,
        model,
        notes: [
          `auto chose ${model.id}${category ? ` for this ${category} task` : ""}: ${reason}.`,
          ...(modelOutcome.notes ?? []),
        ],
      };
      if (outcome.status === "complete" || outcome.status === "waiting") {
        if (!message.namedModelId)
          await store.conversations.update(conversation._id, { lastModelId: model.id });
        // The answer is waiting for a person to approve a tool call. `auto: null` turns routing off, so that
        // the model that made the call gets its result.
        return outcome.status === "waiting" ? { ...outcome, auto: null } : outcome;
      }
      failedIds.push(model.id);
      if (failedIds.length === MAX_FAILURES) break;
      run.showProgress({ draft: "", progress: "Trying another model" });
    } catch (error) {
      if (!(error instanceof CallRefusedError)) throw error;
      refusal = error;
    }
  }
  if (outcome) return outcome;
  throw refusal ?? new WorkFailure({ message: "No model is available to answer." });
}

/**
 * Narrows the models to those that can see the prompt's images, then to those whose context window holds the
 * prompt, then to those whose window holds the whole thread. A condition that no model meets is skipped, and
 * the answer then says what was left out.
 */
async function filterCapableModels(
  models: CatalogModel[],
  prompt: VisibleMessage | undefined,
  { history, windows }: WorkRun,
): Promise<CatalogModel[]> {
  const filterUnlessEmpty = (
    candidates: CatalogModel[],
    isCapable: (model: CatalogModel) => boolean,
  ): CatalogModel[] => (candidates.some(isCapable) ? candidates.filter(isCapable) : candidates);
  const files = prompt ? filesOf(prompt) : [];
  const visionCapable = filterUnlessEmpty(
    models,
    ({ vision }) => vision || !files.some(({ image }) => image),
  );
  const systemTokens = estimateTokens(await buildSystemPrompt(history));
  const tokenNeeds = [
    files.reduce((sum, { tokens }) => sum + tokens, estimateTokens(prompt?.text ?? "")),
    await history.countTokens(Math.max(...visionCapable.map((model) => windows.promptTokenLimit(model)))),
  ];
  return tokenNeeds.reduce(
    (candidates, tokens) =>
      filterUnlessEmpty(candidates, (model) => windows.promptTokenLimit(model) >= systemTokens + tokens),
    visionCapable,
  );
}
