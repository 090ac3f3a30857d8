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
import { classify, WAITED_FOR_MS } from "./classify.js";
import { gatherEvidence } from "./evidence.js";
import { choose, rankModels } from "./rank.js";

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
  const [evidenceFor, able] = await Promise.all([
    gatherEvidence(store, message.workspaceId, settings),
    ableToServe(catalog.eligible, prompt, run),
  ]);
  const choiceFor = (category: Category): ReturnType<typeof choose> => {
    const evidence = evidenceFor(category);
    return choose(rankModels(able, evidence), conversation.lastModelId, evidence.router.margin);
  };
  const question = prompt?.text ?? "";
  const byRules = choiceFor(classifyByRules(question));
  // The category is worth a call, and the wait for it, only if it could change who answers.
  const mayDiffer = evidenceFor("general").split || settings.all("profile").length > 0;
  const matters = mayDiffer && CATEGORIES.some((other) => choiceFor(other).order[0] !== byRules.order[0]);
  const category = matters ? await classify(run, catalog.summaryModel(), question, WAITED_FOR_MS) : undefined;
  const { order, why } = category ? choiceFor(category) : byRules;

  const failed: string[] = [];
  let outcome: WorkOutcome<ChatAnswer> | undefined;
  let refusal: CallRefused | undefined;
  for (const model of order) {
    try {
      const reason =
        failed.length > 0
          ? `${failed.join(" and ")} failed`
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
      if (failed.push(model.id) === MAX_FAILURES) break;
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
async function ableToServe(
  models: CatalogModel[],
  prompt: VisibleMessage | undefined,
  { history, windows }: WorkRun,
): Promise<CatalogModel[]> {
  const preferring = (candidates: CatalogModel[], able: (model: CatalogModel) => boolean): CatalogModel[] =>
    candidates.some(able) ? candidates.filter(able) : candidates;
  const files = prompt ? filesOf(prompt) : [];
  const seeing = preferring(models, ({ vision }) => vision || !files.some(({ image }) => image));
  const standing = estimateTokens(await systemPrompt(history));
  const needs = [
    files.reduce((sum, { tokens }) => sum + tokens, estimateTokens(prompt?.text ?? "")),
    await history.tokens(Math.max(...seeing.map((model) => windows.allowance(model)))),
  ];
  return needs.reduce(
    (candidates, tokens) => preferring(candidates, (model) => windows.allowance(model) >= standing + tokens),
    seeing,
  );
}
