import type { Choice } from "../../catalog/catalog.js";
import type { Store } from "../../db/store.js";
import type { Category } from "../../domain/categories.js";
import { AUTO, type CatalogModel, isPriced } from "../../domain/model.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { Settings } from "../../settings/settings.js";
import { UserError } from "../../support/errors.js";
import { limitsOn } from "../../usage/budgets.js";
import { COUNTED_COMPARISONS, isSealed } from "../ranking/ranking.js";
import { DEFAULT_ROUTER, type Evidence, type RouterSettings, rankModels } from "./rank.js";
import { categoriesDiffer } from "./split.js";

const TIMED_COMPARISONS = 200;

export const profileKey = (category: Category, modelId: string): string => `${category} ${modelId}`;

const routerSettings = (settings: Settings): RouterSettings => ({
  ...DEFAULT_ROUTER,
  ...Object.fromEntries(settings.all("router")),
});

/** Reads the votes once, for any category. */
export async function gatherEvidence(
  store: Store,
  workspaceId: string,
  settings: Settings,
): Promise<(category: Category) => Evidence> {
  const [all, recent] = await Promise.all([
    store.comparisons.listVoted(workspaceId, COUNTED_COMPARISONS),
    store.comparisons.listRecent(workspaceId, TIMED_COMPARISONS),
  ]);
  const voted = all.filter((comparison) => !isSealed(comparison));
  const shared = { voted, split: categoriesDiffer(voted), recent, router: routerSettings(settings) };
  return (category) => ({
    ...shared,
    category,
    profile: (id) => settings.get("profile", profileKey(category, id)),
  });
}

/** Where `auto` is named for a comparison or a merge, it is settled at once, without a call to classify the task. */
export async function settleChoice(
  ctx: RequestContext,
  choice: Choice,
  category: Category,
  taken: Choice[] = [],
): Promise<CatalogModel> {
  if (choice !== AUTO) return choice;
  const [catalog, settings] = await Promise.all([ctx.catalog(), ctx.settings()]);
  const budgeted = limitsOn(settings, ctx.user).length > 0;
  const free = catalog.eligible.filter((model) => !taken.includes(model) && (!budgeted || isPriced(model)));
  const [best] = rankModels(
    free,
    (await gatherEvidence(ctx.services.store, ctx.place.workspaceId, settings))(category),
  );
  if (best) return best.model;
  throw new UserError("There is no model left for `auto` to pick. Name one instead.");
}
