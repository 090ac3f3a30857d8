import type { Config } from "../config.js";
import type { Store } from "../db/store.js";
import { LIMITS } from "../limits.js";
import type { ProviderSettings } from "../llm/types.js";
import type { Place } from "../platforms/platform.js";
import { SetupError, UserError } from "../support/errors.js";
import { baseCatalog } from "./base-catalog.js";
import { Catalog, type Defaults } from "./catalog.js";
import type { CatalogModel } from "./model.js";

export interface BaseCatalog {
  models: CatalogModel[];
  defaults: Defaults;
  providers: ProviderSettings[];
}

/** The catalogue that the environment describes. A default that names no model stops start-up. */
export function loadBaseCatalog(config: Config, providers: ProviderSettings[]): BaseCatalog {
  const models = baseCatalog(config.models, providers);
  const idOf = (setting: string, typed: string): string => {
    try {
      return new Catalog(models, {}).find(typed).id;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      const known = models.map(({ id }) => id).join(", ") || "none";
      throw new SetupError(
        `${setting} names "${typed}", which is not one of the models (${known}). Add it to MODELS.`,
      );
    }
  };
  const compare = [...new Set(config.compareModels.map((typed) => idOf("COMPARE_MODELS", typed)))];
  if (compare.length > 0 && (compare.length < LIMITS.minModels || compare.length > LIMITS.maxModels)) {
    throw new SetupError(
      `COMPARE_MODELS must name ${LIMITS.minModels} to ${LIMITS.maxModels} different models.`,
    );
  }
  const chat = config.defaultModel && idOf("DEFAULT_MODEL", config.defaultModel);
  const summary = config.summaryModel && idOf("SUMMARY_MODEL", config.summaryModel);
  return { models, defaults: { chat, compare, summary }, providers };
}

/** Read afresh for each request, so that a change applies at once on every process. */
export async function loadCatalog(store: Store, base: BaseCatalog, place: Place): Promise<Catalog> {
  const rows = await store.models.listModels(place.workspaceId);
  const models = new Map([...base.models, ...rows.map((row) => row.model)].map((model) => [model.id, model]));
  return new Catalog([...models.values()], base.defaults);
}
