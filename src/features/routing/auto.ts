import { buildCatalog } from "../../catalog/catalogs.js";
import type { VisibleMessage } from "../../domain/blind.js";
import { CATEGORIES, type Category, classifyByRules } from "../../domain/categories.js";
import type { ChatAnswer } from "../../domain/message.js";
import { filesOf } from "../../domain/message-guards.js";
import type { Access, CatalogModel } from "../../domain/model.js";
import { estimateTokens } from "../../domain/tokens.js";
import { WorkFailure, type WorkOutcome, type WorkRun } from "../../engine/work-run.js";
import { CallRefused, OverBudget } from "../../usage/budgets.js";
import { systemPrompt } from "../context/system-prompt.js";
import { answerWith } from "../conversations/answer.js";
import { classifyWithModel, INTERACTIVE_CLASSIFY_TIMEOUT_MS } from "./classify.js";
import { loadRoutingEvidence } from "./evidence.js";
import { chooseModelOrder, rankModels } from "./rank.js";

const MAX_FAILURES = 3;

/** Answers with the model that suits the task best, and with the next if that one fails. */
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
  // The category is worth a call, and the wait for it, only if it could change who answers.
  const mayDiffer = evidenceFor("general").isSplitByCategory || settings.all("profile").length > 0;
  const categoryMatters =
    mayDiffer && CATEGORIES.some((other) => choiceFor(other).order[0] !== choiceByRules.order[0]);
  const category = categoryMatters
    ? await classifyWithModel(run, catalog.summaryModel(), question, INTERACTIVE_CLASSIFY_TIMEOUT_MS)
    : undefined;
  const { order, why } = category ? choiceFor(category) : choiceByRules;

  const failedIds: string[] = [];
  let outcome: WorkOutcome<ChatAnswer> | undefined;
  let refusal: CallRefused | undefined;
  for (const model of order) {
    try {
      const reason =
        failedIds.length > 0
          ? `${failedIds.join(" and ")} failed`
          : refusal instanceof OverBudget
            ? "it is the best that the budget allows"
            : why;
      const answered = await answerWith(run, model);
      outcome = {
        ...answered,
        model,
        notes: [
          `auto chose ${model.id}${category ? ` for this ${category} task` : ""}: ${reason}.`,
          ...(answered.notes ?? []),
        ],
      };
      if (outcome.status === "complete" || outcome.status === "waiting") {
        await store.conversations.update(conversation._id, { lastModelId: model.id });
        // The model that asked for a call is the one to hear what came of it.
        return outcome.status === "waiting" ? { ...outcome, auto: null } : outcome;
      }
      if (failedIds.push(model.id) === MAX_FAILURES) break;
      run.showProgress({ draft: "", progress: "Trying another model" });
    } catch (error) {
      if (!(error instanceof CallRefused)) throw error;
      refusal = error;
    }
  }
  if (outcome) return outcome;
  throw refusal ?? new WorkFailure({ message: "No model is available to answer." });
}

/**
 * Those that can see the prompt's images and hold the whole thread, or failing that the prompt. If none
 * can, all are candidates, and the answer says what was left out.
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
  const systemTokens = estimateTokens(await systemPrompt(history));
  const tokenNeeds = [
    files.reduce((sum, { tokens }) => sum + tokens, estimateTokens(prompt?.text ?? "")),
    await history.countTokens(Math.max(...visionCapable.map((model) => windows.allowance(model)))),
  ];
  return tokenNeeds.reduce(
    (candidates, tokens) =>
      filterUnlessEmpty(candidates, (model) => windows.allowance(model) >= systemTokens + tokens),
    visionCapable,
  );
}
