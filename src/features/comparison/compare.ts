import type { Catalog, Choice } from "../../catalog/catalog.js";
import { classifyByRules } from "../../domain/categories.js";
import { LIMITS } from "../../domain/limits.js";
import { AUTO, areSameServedModel, type CatalogModel, sortByPrice } from "../../domain/model.js";
import { admit } from "../../engine/admit.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { pluralize } from "../../support/text.js";
import { allowanceIn } from "../../usage/sizes.js";
import { conversationHere } from "../conversations/ask.js";
import { readQuestion } from "../conversations/question.js";
import { settleChoice } from "../routing/evidence.js";
import { requireSearch, searchToAdmit, toolsOn } from "../tools/offer.js";
import { arenaField, arenaPair } from "./arena-pair.js";
import { mergeId, mergerFor, newMerge } from "./consolidate.js";
import { comparisonIdForRequest, entrantsOf, openComparison } from "./open-comparison.js";

export interface CompareRequest {
  prompt: string;
  models?: string[];
  arena: boolean;
  merge: boolean;
  blind: boolean;
  search: boolean;
}

/** Until Reveal these stand under every answer, in place of the notes that would tell the models apart. */
const MIXED_TOOLS = "Only some of these models can call tools.";
const UNSEEN = "Not every one of these models can see images or scanned pages.";

export async function compare(
  ctx: RequestContext,
  { prompt: text, models: typed, arena, merge, blind, search }: CompareRequest,
): Promise<void> {
  if (search) await requireSearch(ctx);
  const [existing, catalog] = await Promise.all([
    conversationHere(ctx),
    ctx.catalog(),
    ctx.countTowardRateLimit(),
  ]);
  const choices = arena ? arenaField(catalog, typed) : chooseModels(catalog, typed);
  const known = choices.filter((choice) => choice !== AUTO);
  const atLeast = arena ? sortByPrice(known).slice(0, LIMITS.minModels) : known;
  const question = await readQuestion(ctx, text, existing, "/compare Why is the sky blue?", atLeast);
  const category = classifyByRules(question.text || question.title);
  const groupId = comparisonIdForRequest(ctx);
  const settled = await Promise.all(choices.map((choice) => settleChoice(ctx, choice, category, choices)));
  const named = arena ? await arenaPair(ctx, settled, { groupId, category, question, existing }) : settled;
  const entrants = entrantsOf(ctx, named, blind);
  const models = entrants.map(({ model }) => model);
  const hasTools = toolsOn(ctx.services.config, await ctx.settings()).length > 0;
  const mixedTools = hasTools && new Set(models.map(({ tools = false }) => tools)).size > 1;
  const unseen = question.items.some(({ image }) => image) && models.some(({ vision }) => !vision);
  const answers = entrants.map((entrant) => ({
    ...entrant,
    search: search || undefined,
    mixedTools: mixedTools || undefined,
    inputNotes: [
      ...question.heard,
      ...twinNotes(entrant.model, models, blind),
      ...(blind && mixedTools ? [MIXED_TOOLS] : []),
      ...(blind && unseen ? [UNSEEN] : []),
    ],
    sharedAllowance: Math.min(...models.map((each) => allowanceIn(each, ctx.services.sizes.of(each)))),
  }));
  const merges = { groupId, sameThread: true };
  const merger = merge ? await mergerFor(ctx, existing, category) : undefined;
  const merging = merger ? [{ _id: mergeId(merges, merger.model), model: merger.model, round: 0 }] : [];
  const searching = searchToAdmit(ctx, groupId, search);
  await admit(ctx, [...answers, ...merging, ...searching.work], {
    conversationId: existing?._id,
    tokens: question.tokens + searching.tokens,
  });

  await openComparison(ctx, existing, question, {
    answers,
    blind,
    category,
    merge: merge ? "planned" : "none",
    heading: `${ctx.user.name} asked ${pluralize(models.length, "model")}${blind ? ", blind" : ""}`,
    after: (conversation) =>
      merger ? [{ ...newMerge(ctx, conversation, merges, merger), position: ctx.position + 1 }] : [],
  });
}

/** A server with one model may answer to any name. In a blind comparison the note stands under every answer. */
function twinNotes(model: CatalogModel, models: CatalogModel[], blind: boolean): string[] {
  const twin = (of: CatalogModel): CatalogModel | undefined =>
    models.find((other) => areSameServedModel(of, other));
  if (blind)
    return models.some(twin)
      ? ["⚠️ Some of these answers are from the same model, under different names."]
      : [];
  const other = twin(model);
  return other
    ? [`⚠️ This is the same model as ${other.id}: the server answers to both names with one model.`]
    : [];
}

export function chooseModels(catalog: Catalog, names: string[] | undefined): Choice[] {
  const typed = names && catalog.expand(names);
  const { minModels, maxModels } = LIMITS;
  const range = `A comparison takes ${minModels} to ${maxModels} different models`;
  if (typed && typed.length > maxModels) throw new UserError(`${range}, and you named ${typed.length}.`);
  const models = typed ? [...new Set(typed.map((name) => catalog.choose(name)))] : catalog.compareModels();
  if (models.length >= minModels) return models;
  if (typed || catalog.offered.length >= minModels)
    throw new UserError(`${range}: \`/compare --models a,b PROMPT\`. For one model, use \`/quorum ask\`.`);
  throw new UserError(
    catalog.search().length >= minModels
      ? `${range}, and only one is available to you here. An admin can allow more with \`/quorum admin allow\` or \`/quorum admin pro\`.`
      : `${range}, and only one is set up. Whoever runs Quorum can ${catalog.offered[0]?.found ? "install another on its server" : "add more to `MODELS`"}.`,
  );
}
