import type { Catalog } from "../../catalog/catalog.js";
import type { Category } from "../../domain/categories.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ComparisonId } from "../../domain/ids.js";
import type { CatalogModel } from "../../domain/model.js";
import { affordability } from "../../engine/admit.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import type { Question } from "../conversations/question.js";
import { chooseMatch } from "../routing/arena.js";
import { gatherEvidence } from "../routing/evidence.js";

interface Occasion {
  groupId: ComparisonId;
  category: Category;
  question: Question;
  existing: Conversation | null;
}

/** The models that `--arena` chooses among. */
export function arenaField({ eligible, offered }: Catalog, typed: string[] | undefined): CatalogModel[] {
  if (typed) throw new UserError("`--arena` picks the models itself. Leave out `--models` or `--arena`.");
  if (eligible.length >= 2) return eligible;
  if (offered.length >= 2)
    throw new UserError("The arena takes no cloud model that nobody has named. Use `--blind --models a,b`.");
  throw new UserError("The arena needs two models that you may use here. `/quorum models` lists them.");
}

export async function arenaPair(
  ctx: RequestContext,
  field: CatalogModel[],
  { groupId, category, question, existing }: Occasion,
): Promise<CatalogModel[]> {
  const { store } = ctx.services;
  const { workspaceId } = ctx.place;
  // A replay keeps the pair that it stored, though votes and money have moved since.
  const stored = await store.comparisons.getComparison(workspaceId, groupId);
  if (stored) {
    const catalog = await ctx.catalog();
    return stored.entrants.map(({ modelId }) => catalog.find(modelId));
  }
  const [evidence, objection] = await Promise.all([
    gatherEvidence(store, workspaceId, await ctx.settings()).then((evidenceFor) => evidenceFor(category)),
    affordability(ctx, field, { conversationId: existing?._id, tokens: question.tokens }),
  ]);
  const among = (models: CatalogModel[]): CatalogModel[] | undefined =>
    chooseMatch(models, evidence, ctx.id, (pair) => !objection(pair));
  const hasImages = question.items.some(({ image }) => image);
  const pair = (hasImages && among(field.filter(({ vision }) => vision))) || among(field);
  if (pair) return pair;
  throw new UserError(
    "The monthly budget does not cover any two models of known price. An admin can raise it with `/quorum admin budget set`, or set prices with `/quorum admin models set`.",
  );
}
