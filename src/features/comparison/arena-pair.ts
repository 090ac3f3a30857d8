import type { Catalog } from "../../catalog/catalog.js";
import type { Category } from "../../domain/categories.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ComparisonId } from "../../domain/ids.js";
import type { CatalogModel } from "../../domain/model.js";
import { createBudgetCheck } from "../../engine/admit.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import type { Question } from "../conversations/question.js";
import { chooseArenaMatch } from "../routing/arena.js";
import { loadRoutingEvidence } from "../routing/evidence.js";

interface ArenaRequest {
  groupId: ComparisonId;
  category: Category;
  question: Question;
  /** The conversation that the question continues, or null if there is none yet. */
  existing: Conversation | null;
}

/**
 * Lists the models that `/compare --arena` chooses its two from. Throws a UserError if there are fewer than
 * two, or if the user named models.
 *
 * `offered` holds the models that the user may call. `eligible` holds those of them that Quorum may pick
 * unasked.
 */
export function listArenaCandidates(
  { eligible, offered }: Catalog,
  modelNames: string[] | undefined,
): CatalogModel[] {
  if (modelNames)
    throw new UserError("`--arena` picks the models itself. Leave out `--models` or `--arena`.");
  if (eligible.length >= 2) return eligible;
  if (offered.length >= 2)
    throw new UserError(
      "The arena takes no cloud model that nobody has named, and no model that is used only when named. Use `--blind --models a,b`.",
    );
  throw new UserError("The arena needs two models that you may use here. `/quorum models` lists them.");
}

/**
 * Chooses the two models for `/compare --arena`, among the pairs that the budget covers. If the question has
 * images, models that can see them are preferred.
 */
export async function chooseArenaPair(
  ctx: RequestContext,
  candidates: CatalogModel[],
  { groupId, category, question, existing }: ArenaRequest,
): Promise<CatalogModel[]> {
  const { store } = ctx.services;
  const { workspaceId } = ctx.place;
  // A request may be run again after a crash. It then keeps the pair that it stored, even if votes and
  // budgets have changed since.
  const stored = await store.comparisons.getComparison(workspaceId, groupId);
  if (stored) {
    const catalog = await ctx.catalog();
    return stored.entrants.map(({ modelId }) => catalog.find(modelId));
  }
  const [evidence, findBudgetError] = await Promise.all([
    loadRoutingEvidence(store, workspaceId, await ctx.settings()).then((evidenceFor) =>
      evidenceFor(category),
    ),
    createBudgetCheck(ctx, candidates, { conversationId: existing?._id, tokens: question.tokens }),
  ]);
  const chooseAmong = (models: CatalogModel[]): CatalogModel[] | undefined =>
    chooseArenaMatch(models, evidence, ctx.id, (pair) => !findBudgetError(pair));
  const hasImages = question.items.some(({ image }) => image);
  const pair =
    (hasImages && chooseAmong(candidates.filter(({ vision }) => vision))) || chooseAmong(candidates);
  if (pair) return pair;
  throw new UserError(
    "The monthly budget does not cover any two models of known price. An admin can raise it with `/quorum admin budget set`, or set prices with `/quorum admin models set`.",
  );
}
