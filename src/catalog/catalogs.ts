import type { Config } from "../config/config.js";
import type { ModelRow } from "../db/models.js";
import { LIMITS } from "../domain/limits.js";
import type { Access } from "../domain/model.js";
import { AUTO, type CatalogModel, modelSchema } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import type { Settings } from "../settings/settings.js";
import { SetupError, UserError } from "../support/errors.js";
import { baseCatalog, describeModel } from "./base-catalog.js";
import type { Defaults, DefaultUse } from "./catalog.js";
import { Catalog } from "./catalog.js";
import { fieldNameOf } from "./fields.js";
import { type AskProvider, ProviderFacts } from "./provider-facts.js";

export interface BaseCatalog {
  models: CatalogModel[];
  defaults: Record<DefaultUse, string[]>;
  providers: ProviderSettings[];
  facts: ProviderFacts;
}

/** The catalogue that the environment describes. A default that names no model stops start-up. */
export function loadBaseCatalog(
  config: Config,
  providers: ProviderSettings[],
  ask: AskProvider,
): BaseCatalog {
  const models = baseCatalog(config.models, providers);
  const idsOf = (setting: string, names: (string | undefined)[]): string[] =>
    names.flatMap((typed) => {
      if (setting === "DEFAULT_MODEL" && typed?.toLowerCase() === AUTO) return AUTO;
      try {
        return typed ? new Catalog(models, () => [], { admin: true, pro: true }).find(typed).id : [];
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        const known = models.map(({ id }) => id).join(", ") || "none";
        throw new SetupError(
          `${setting} names "${typed}", which is not one of the models (${known}). Add it to MODELS.`,
        );
      }
    });
  const compare = [...new Set(idsOf("COMPARE_MODELS", config.compareModels))];
  if (compare.length > 0 && (compare.length < LIMITS.minModels || compare.length > LIMITS.maxModels)) {
    throw new SetupError(
      `COMPARE_MODELS must name ${LIMITS.minModels} to ${LIMITS.maxModels} different models.`,
    );
  }
  const chat = idsOf("DEFAULT_MODEL", [config.defaultModel]);
  return {
    models,
    defaults: { chat, compare, summary: idsOf("SUMMARY_MODEL", [config.summaryModel]) },
    providers,
    facts: new ProviderFacts(providers, ask),
  };
}

/** A workspace's rows over the base. `accessTo` is given the models, so that it need ask only if one is restricted. */
export async function buildCatalog(
  base: BaseCatalog,
  rows: ModelRow[],
  settings: Settings,
  accessTo: (models: CatalogModel[]) => Access | Promise<Access>,
): Promise<Catalog> {
  const byId = new Map(base.models.map((model) => [model.id, model]));
  const faults = new Map<string, string>();
  for (const { modelId, state } of rows) {
    if (state === "removed") byId.delete(modelId);
    if (state === "removed" || state === "base") continue;
    const checked = modelSchema.safeParse(state);
    // A damaged row keeps its place, so that it can be named and mended, but nothing of it is trusted.
    const model = checked.data ?? { ...describeModel(modelId), internal: Boolean(state?.internal) };
    byId.set(modelId, model);
    if (checked.error) {
      const field = fieldNameOf(checked.error.issues[0]?.path[0]);
      faults.set(
        modelId,
        `has a malformed stored \`${field}\`, which an admin can mend with \`/quorum admin models set\``,
      );
    } else if (!base.providers.some(({ name }) => name === model.provider)) {
      faults.set(modelId, "belongs to a provider that has no key or address");
    }
  }
  const models = await base.facts.current([...byId.values()]);
  const defaults: Defaults = (use) => [
    settings.at("channel", "defaults", use) ?? [],
    settings.at("workspace", "defaults", use) ?? [],
    base.defaults[use],
  ];
  return new Catalog(
    models,
    defaults,
    await accessTo(models),
    faults,
    (model) => settings.allows(model),
    new Map(settings.all("sets")),
  );
}
