import type { Catalog, ModelChoice } from "../../catalog/catalog.js";
import { classifyByRules } from "../../domain/categories.js";
import { LIMITS } from "../../domain/limits.js";
import { idOfMemory } from "../../domain/mirror.js";
import { AUTO, areSameServedModel, type CatalogModel, sortByPrice } from "../../domain/model.js";
import { admit } from "../../engine/admit.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { pluralize } from "../../support/text.js";
import { promptTokenLimitForSize } from "../../usage/sizes.js";
import { conversationOfRequest } from "../conversations/ask.js";
import { readQuestion } from "../conversations/question.js";
import { resolveAutoChoice } from "../routing/evidence.js";
import { offersTools, requireSearch, searchCostForAdmission } from "../tools/availability.js";
import { chooseArenaPair, listArenaCandidates } from "./arena-pair.js";
import { chooseMerger, deriveMergeId, newMergeWork } from "./consolidate.js";
import { assignLetters, comparisonIdForRequest, storeComparison } from "./open-comparison.js";

export interface CompareRequest {
  prompt: string;
  models?: string[];
  /** Quorum picks the two models itself. */
  arena: boolean;
  /** The answers are merged as soon as all have ended. */
  merge: boolean;
  /** Which model wrote which answer is hidden until someone presses Reveal. */
  blind: boolean;
  search: boolean;
}

/**
 * In a blind comparison, these two notes appear under every answer until Reveal. They replace the per-model
 * notes, which would tell the models apart.
 */
const MIXED_TOOLS_NOTE = "Only some of these models can call tools.";
const MIXED_VISION_NOTE = "Not every one of these models can see images or scanned pages.";

/**
 * Handles `/compare`: chooses the models, checks the budget, and stores the prompt with one pending answer
 * for each model. Workers generate the answers later.
 */
export async function startComparison(
  ctx: RequestContext,
  { prompt: text, models: modelNames, arena, merge, blind, search }: CompareRequest,
): Promise<void> {
  if (search) await requireSearch(ctx);
  const [existing, catalog] = await Promise.all([
    conversationOfRequest(ctx),
    ctx.catalog(),
    ctx.countTowardRateLimit(),
  ]);
  const choices = arena
    ? listArenaCandidates(catalog, modelNames)
    : chooseComparisonModels(catalog, modelNames);
  const fixedModels = choices.filter((choice) => choice !== AUTO);
  // The budget is checked before a voice clip is transcribed. The arena's pair is not chosen by then, so its
  // two cheapest candidates stand in.
  const budgetCheckModels = arena ? sortByPrice(fixedModels).slice(0, LIMITS.minModels) : fixedModels;
  const question = await readQuestion(
    ctx,
    text,
    existing,
    "/compare Why is the sky blue?",
    budgetCheckModels,
  );
  const category = classifyByRules(question.text || question.title);
  const groupId = comparisonIdForRequest(ctx);
  const resolvedModels = await Promise.all(
    choices.map((choice) => resolveAutoChoice(ctx, choice, category, choices)),
  );
  const chosenModels = arena
    ? await chooseArenaPair(ctx, resolvedModels, { groupId, category, question, existing })
    : resolvedModels;
  const entrants = assignLetters(ctx, chosenModels, blind);
  const models = entrants.map(({ model }) => model);
  const memory = await ctx.services.store.mirrors.get(idOfMemory(ctx.place));
  const hasTools = offersTools(ctx.services.config, await ctx.settings(), memory);
  const hasMixedTools = hasTools && new Set(models.map(({ tools = false }) => tools)).size > 1;
  const hasMixedVision = question.items.some(({ image }) => image) && models.some(({ vision }) => !vision);
  const answers = entrants.map((entrant) => ({
    ...entrant,
    search: search || undefined,
    mixedTools: hasMixedTools || undefined,
    inputNotes: [
      ...question.transcriptNotes,
      ...sameModelNotes(entrant.model, models, blind),
      ...(blind && hasMixedTools ? [MIXED_TOOLS_NOTE] : []),
      ...(blind && hasMixedVision ? [MIXED_VISION_NOTE] : []),
    ],
    sharedAllowance: smallestAllowanceOf(ctx, models),
  }));
  const mergeSpec = { groupId, sameThread: true };
  const merger = merge ? await chooseMerger(ctx, existing, category) : undefined;
  const mergeWork = merger
    ? [{ _id: deriveMergeId(mergeSpec, merger.model), model: merger.model, round: 0 }]
    : [];
  const searchEstimate = searchCostForAdmission(ctx, groupId, search);
  // Reserves the estimated cost in the budgets, or throws.
  await admit(ctx, [...answers, ...mergeWork, ...searchEstimate.work], {
    conversationId: existing?._id,
    tokens: question.tokens + searchEstimate.tokens,
  });

  await storeComparison(ctx, existing, question, {
    answers,
    blind,
    category,
    merge: merge ? "planned" : "none",
    heading: `${ctx.user.name} asked ${pluralize(models.length, "model")}${blind ? ", blind" : ""}`,
    // `position` orders a conversation's messages. Adding 1 puts the merge right after the answers.
    followUpWork: (conversation) =>
      merger ? [{ ...newMergeWork(ctx, conversation, mergeSpec, merger), position: ctx.position + 1 }] : [],
  });
}

/**
 * Returns the smallest prompt size limit, in tokens, among compared models. Passages from earlier turns or
 * from a web search are chosen to fit it, so that every model gets the same ones.
 */
export const smallestAllowanceOf = ({ services }: RequestContext, models: CatalogModel[]): number =>
  Math.min(...models.map((model) => promptTokenLimitForSize(model, services.sizes.of(model))));

/**
 * Returns a warning if two of the compared names are served by one model, since a server with a single model
 * may answer to any name. In a blind comparison the warning names no model and appears under every answer.
 */
export function sameModelNotes(model: CatalogModel, models: CatalogModel[], blind: boolean): string[] {
  const findSameModel = (target: CatalogModel): CatalogModel | undefined =>
    models.find((other) => areSameServedModel(target, other));
  if (blind)
    return models.some(findSameModel)
      ? ["⚠️ Some of these answers are from the same model, under different names."]
      : [];
  const other = findSameModel(model);
  return other
    ? [`⚠️ This is the same model as ${other.id}: the server answers to both names with one model.`]
    : [];
}

/**
 * Resolves the typed names of models and of named sets of models, or returns the default models if none were
 * typed. Throws a UserError if there are too few or too many.
 */
export function chooseComparisonModels(catalog: Catalog, names: string[] | undefined): ModelChoice[] {
  const expandedNames = names && catalog.expandSets(names);
  const { minModels, maxModels } = LIMITS;
  const range = `A comparison takes ${minModels} to ${maxModels} different models`;
  if (expandedNames && expandedNames.length > maxModels)
    throw new UserError(`${range}, and you named ${expandedNames.length}.`);
  const models = expandedNames
    ? [...new Set(expandedNames.map((name) => catalog.choose(name)))]
    : catalog.compareModels();
  if (models.length >= minModels) return models;
  if (expandedNames || catalog.offered.length >= minModels)
    throw new UserError(`${range}: \`/compare --models a,b PROMPT\`. For one model, use \`/quorum ask\`.`);
  throw new UserError(`${range}, and ${adviceOnOnlyModel(catalog)}`);
}

/** Returns the end of a sentence that says why there is no second model, and who can change that. */
export const adviceOnOnlyModel = (catalog: Catalog): string =>
  catalog.search().length >= LIMITS.minModels
    ? "only one is available to you here: an admin can allow more with `/quorum admin allow` or `/quorum admin pro`."
    : `only one is set up: whoever runs Quorum can ${catalog.offered[0]?.found ? "install another on its server" : "add more to `MODELS`"}.`;
