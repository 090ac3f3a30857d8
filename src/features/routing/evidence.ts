import type { Choice } from "../../catalog/catalog.js";
import type { Store } from "../../db/store.js";
import type { Category } from "../../domain/categories.js";
import { AUTO, type CatalogModel, isPriced } from "../../domain/model.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { Settings } from "../../settings/settings.js";
import { UserError } from "../../support/errors.js";
import { limitsOn } from "../../usage/budgets.js";
import { areVotesEmbargoed, MAX_RANKED_COMPARISONS } from "../ranking/ranking.js";
import { categoriesDiffer } from "./categories-differ.js";
import { DEFAULT_ROUTER, type RouterSettings, type RoutingEvidence, rankModels } from "./rank.js";

const TIMED_COMPARISONS = 200;

export const profileKey = (category: Category, modelId: string): string => `${category} ${modelId}`;

const routerSettings = (settings: Settings): RouterSettings => ({
  ...DEFAULT_ROUTER,
  ...Object.fromEntries(settings.all("router")),
});

/** Reads the votes once, for any category. */
export async function loadRoutingEvidence(
  store: Store,
  workspaceId: string,
  settings: Settings,
): Promise<(category: Category) => RoutingEvidence> {
  const [all, recent] = await Promise.all([
    store.comparisons.listVoted(workspaceId, MAX_RANKED_COMPARISONS),
    store.comparisons.listRecent(workspaceId, TIMED_COMPARISONS),
  ]);
  const voted = all.filter((comparison) => !areVotesEmbargoed(comparison));
  const shared = {
    voted,
    isSplitByCategory: categoriesDiffer(voted),
    recent,
    router: routerSettings(settings),
  };
  return (category) => ({
    ...shared,
    category,
    profile: (id) => settings.get("profile", profileKey(category, id)),
  });
}

/** Where `auto` is named for a comparison or a merge, it is settled at once, without a call to classify the task. */
export async function resolveAutoChoice(
  ctx: RequestContext,
  choice: Choice,
  category: Category,
  taken: Choice[] = [],
): Promise<CatalogModel> {
  if (choice !== AUTO) return choice;
  const [catalog, settings] = await Promise.all([ctx.catalog(), ctx.settings()]);
  const hasBudget = limitsOn(settings, ctx.user).length > 0;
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
