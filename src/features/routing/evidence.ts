import type { ModelChoice } from "../../catalog/catalog.js";
import type { Store } from "../../db/store.js";
import type { Category } from "../../domain/categories.js";
import { AUTO, type CatalogModel, isPriced } from "../../domain/model.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { Settings } from "../../settings/settings.js";
import { UserError } from "../../support/errors.js";
import { listBudgetLimits } from "../../usage/budgets.js";
import { areVotesEmbargoed, MAX_RANKED_COMPARISONS } from "../ranking/ranking.js";
import { categoriesDiffer } from "./categories-differ.js";
import { DEFAULT_ROUTER, type RouterSettings, type RoutingEvidence, rankModels } from "./rank.js";

/** How many of the latest comparisons are read for the models' response times and failures. */
const MAX_RECENT_COMPARISONS = 200;

/** Returns the settings key of the mark, from 0 to 10, that an admin has given a model in a task category. */
export const profileKey = (category: Category, modelId: string): string => `${category} ${modelId}`;

const readRouterSettings = (settings: Settings): RouterSettings => ({
  ...DEFAULT_ROUTER,
  ...Object.fromEntries(settings.listAll("router")),
});

/**
 * Loads the votes, timings and settings by which models are ranked. Returns a function that gives this
 * evidence for any category without another query.
 */
export async function loadRoutingEvidence(
  store: Store,
  workspaceId: string,
  settings: Settings,
): Promise<(category: Category) => RoutingEvidence> {
  const [all, recent] = await Promise.all([
    store.comparisons.listVoted(workspaceId, MAX_RANKED_COMPARISONS),
    store.comparisons.listRecent(workspaceId, MAX_RECENT_COMPARISONS),
  ]);
  // Recent votes on a comparison whose models are still hidden do not count yet.
  const voted = all.filter((comparison) => !areVotesEmbargoed(comparison));
  const shared = {
    voted,
    isSplitByCategory: categoriesDiffer(voted),
    recent,
    router: readRouterSettings(settings),
  };
  return (category) => ({
    ...shared,
    category,
    profile: (id) => settings.get("profile", profileKey(category, id)),
  });
}

/**
 * Resolves `auto` (let Quorum choose) to the best-ranked model that is not in `taken`, and returns any other
 * choice unchanged. Used for comparisons and merges, where the model is chosen at once, without a model call
 * to classify the task.
 */
export async function resolveAutoChoice(
  ctx: RequestContext,
  choice: ModelChoice,
  category: Category,
  taken: ModelChoice[] = [],
): Promise<CatalogModel> {
  if (choice !== AUTO) return choice;
  const [catalog, settings] = await Promise.all([ctx.catalog(), ctx.settings()]);
  // Under a budget, a call to a model of unknown price would be refused.
  const hasBudget = listBudgetLimits(settings, ctx.user).length > 0;
  const candidates = catalog.eligible.filter(
    (model) => !taken.includes(model) && (!hasBudget || isPriced(model)),
  );
  const [best] = rankModels(
    candidates,
    (await loadRoutingEvidence(ctx.services.store, ctx.place.workspaceId, settings))(category),
  );
  if (best) return best.model;
  throw new UserError("There is no model left for `auto` to pick. Name one instead.");
}
