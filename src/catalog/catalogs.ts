import type { Config } from "../config/config.js";
import type { ModelRow } from "../db/models.js";
import { LIMITS } from "../domain/limits.js";
import {
  type Access,
  AUTO,
  type CatalogModel,
  isImageModel,
  type ModelKind,
  modelSchema,
} from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import type { Llm } from "../llm/llm.js";
import type { Settings } from "../settings/settings.js";
import { SetupError, UserError } from "../support/errors.js";
import {
  buildConfiguredModels,
  buildModelRow,
  dedupeModels,
  hasBuiltInModels,
  listImageModelIds,
} from "./base-catalog.js";
import { Catalog, type DefaultModelLookup, type DefaultUse } from "./catalog.js";
import { DiscoveredModels } from "./discovered-models.js";
import { fieldNameOf } from "./fields.js";
import { withoutLatestTag } from "./model-properties.js";
import { ProviderFacts } from "./provider-facts.js";

/** The models and defaults that the environment configures for every workspace, before admins' changes. */
export interface BaseCatalog {
  models: CatalogModel[];
  defaults: Record<DefaultUse, string[]>;
  providers: ProviderSettings[];
  facts: ProviderFacts;
  /** The models that servers report having, as opposed to those named in the settings. */
  discovered: DiscoveredModels;
}

/** How long start-up waits for a server's list of models. */
const STARTUP_LISTING_WAIT_MS = 3000;

/** Lists the configured models, followed by the models discovered in servers' lists. */
export const baseModels = ({
  models,
  discovered,
}: Pick<BaseCatalog, "models" | "discovered">): CatalogModel[] => [...models, ...discovered.models];

/**
 * Maps the configured embedding and transcription models to their kinds. A model that the settings also use
 * for chat is left out.
 */
function kindsFromConfig({
  embeddingModel,
  transcriptionModel,
  defaultModel,
  summaryModel,
  compareModels,
}: Config): Map<string, ModelKind> {
  const chatModelNames = [defaultModel, summaryModel, ...compareModels];
  const named: [string | undefined, ModelKind][] = [
    [embeddingModel, "embedding"],
    [transcriptionModel, "transcription"],
  ];
  // A chat model may be named with or without its `provider:` prefix.
  const isUsedForChat = (id: string): boolean =>
    chatModelNames.some((typed) => `:${id}`.endsWith(`:${typed}`));
  return new Map(
    named.flatMap(([id, kind]) => (id && !isUsedForChat(id) ? [[withoutLatestTag(id), kind]] : [])),
  );
}

/**
 * Loads the catalogue that the environment describes. Throws a `SetupError` if a default names no known
 * model.
 */
export async function loadBaseCatalog(
  config: Config,
  providers: ProviderSettings[],
  llm: Llm,
): Promise<BaseCatalog> {
  const imageModelIds = listImageModelIds(config.imageModels, providers);
  const kinds = imageModelIds.map((id): [string, ModelKind] => [withoutLatestTag(id), "image"]);
  const facts = new ProviderFacts(providers, llm, new Map([...kindsFromConfig(config), ...kinds]));
  const configured = buildConfiguredModels(config.models, providers);
  // The first image model is the default, so image models that are listed in MODELS go after the configured
  // image models.
  const makesImages = (model: CatalogModel): boolean => isImageModel(facts.apply(model));
  const models = dedupeModels([
    ...configured.filter((model) => !makesImages(model)),
    ...imageModelIds.map(buildModelRow),
    ...configured.filter(makesImages),
  ]);
  const providersToDiscover =
    config.models.length > 0 ? [] : providers.filter((provider) => !hasBuiltInModels(provider));
  const discovered = new DiscoveredModels(providersToDiscover, llm, facts);
  await discovered.refresh(STARTUP_LISTING_WAIT_MS);
  const all = baseModels({ models, discovered });
  const resolveModelIds = (setting: string, names: (string | undefined)[]): string[] =>
    names.flatMap((typed) => {
      if (!typed) return [];
      if (setting === "DEFAULT_MODEL" && typed.toLowerCase() === AUTO) return AUTO;
      try {
        // A temporary catalogue with full access, used only to resolve a short name to an id.
        return new Catalog(all, () => [], { admin: true, pro: true }).find(typed).id;
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        // The model may belong to a server that starts after Quorum, which must not keep Quorum from
        // starting.
        const hasProvider = providers.some(({ name }) => typed.toLowerCase().startsWith(`${name}:`));
        const ids = hasProvider ? [typed] : providersToDiscover.map(({ name }) => `${name}:${typed}`);
        const pendingId = ids.find((id) => discovered.mayHave(id));
        if (pendingId) return withoutLatestTag(pendingId);
        const known = all.map(({ id }) => id).join(", ") || "none";
        const isOllamaModel =
          ids.some((id) => /^ollama:/i.test(id)) &&
          (hasProvider || providers.length === 1) &&
          providersToDiscover.length > 0;
        const fix = isOllamaModel
          ? `Run \`ollama pull ${typed.replace(/^ollama:/i, "")}\`.`
          : "Add it to MODELS.";
        throw new SetupError(
          `${setting} names "${typed}", which is not one of the models (${known}). ${fix}`,
        );
      }
    });
  const compare = [...new Set(resolveModelIds("COMPARE_MODELS", config.compareModels))];
  if (compare.length > 0 && (compare.length < LIMITS.minModels || compare.length > LIMITS.maxModels)) {
    throw new SetupError(
      `COMPARE_MODELS must name ${LIMITS.minModels} to ${LIMITS.maxModels} different models.`,
    );
  }
  const chat = resolveModelIds("DEFAULT_MODEL", [config.defaultModel]);
  return {
    models,
    defaults: { chat, compare, summary: resolveModelIds("SUMMARY_MODEL", [config.summaryModel]) },
    providers,
    facts,
    discovered,
  };
}

/**
 * Like `buildCatalogNow`, but first waits briefly for providers to report on their models. `getAccess` is
 * given the models, so that it needs to look up the person's rights only if a model is restricted.
 */
export async function buildCatalog(
  base: BaseCatalog,
  rows: ModelRow[],
  settings: Settings,
  getAccess: (models: CatalogModel[]) => Access | Promise<Access>,
): Promise<Catalog> {
  await base.discovered.refresh();
  const { models } = applyWorkspaceRows(base, rows);
  const [access] = await Promise.all([getAccess(models), base.facts.refreshBriefly(models)]);
  return buildCatalogNow(base, rows, settings, access);
}

/**
 * Applies admins' stored changes on top of the base catalogue. A row's `state` is a model definition,
 * "removed", or "base" for no change. `faults` says, by model id, why a model cannot be called.
 */
function applyWorkspaceRows(
  base: BaseCatalog,
  rows: ModelRow[],
): { models: CatalogModel[]; faults: Map<string, string> } {
  const byId = new Map(baseModels(base).map((model) => [model.id, model]));
  const faults = new Map<string, string>();
  // If an admin has stored a model under an id of their own, drop the discovered entry for the same upstream
  // model. The admin may have restricted the model, and the second id would bypass that restriction.
  for (const { id, provider, upstreamId } of rows.flatMap(
    ({ state }) => modelSchema.safeParse(state).data ?? [],
  )) {
    const discoveredId = withoutLatestTag(`${provider}:${upstreamId}`);
    if (discoveredId !== id && byId.get(discoveredId)?.found) byId.delete(discoveredId);
  }
  for (const { modelId, state } of rows) {
    if (state === "removed") byId.delete(modelId);
    if (state === "removed" || state === "base") continue;
    const parsed = modelSchema.safeParse(state);
    // A damaged row stays in the catalogue, so that it can be named and repaired. Only its `internal` (admins
    // only) flag is kept.
    const model = parsed.data ?? { ...buildModelRow(modelId), internal: Boolean(state?.internal) };
    byId.set(modelId, model);
    if (parsed.error) {
      const field = fieldNameOf(parsed.error.issues[0]?.path[0]);
      faults.set(
        modelId,
        `has a malformed stored \`${field}\`, which an admin can mend with \`/quorum admin models set\``,
      );
    } else if (!base.providers.some(({ name }) => name === model.provider)) {
      faults.set(modelId, "belongs to a provider that has no key or address");
    }
  }
  return { models: [...byId.values()], faults };
}

/** Builds a workspace's catalogue from what the providers have reported so far, without waiting for them. */
export function buildCatalogNow(
  base: BaseCatalog,
  rows: ModelRow[],
  settings: Settings,
  access: Access,
): Catalog {
  const { models, faults } = applyWorkspaceRows(base, rows);
  // A server that is down cannot list its models, so a model id that may be one of them gets a stand-in row.
  const presumed = new Map<string, CatalogModel>();
  const presume = (id: string): CatalogModel | undefined => {
    if (!presumed.has(id) && base.discovered.mayHave(id) && !rows.some(({ modelId }) => modelId === id))
      presumed.set(id, base.facts.apply({ ...buildModelRow(id), found: true }));
    return presumed.get(id);
  };
  const defaults: DefaultModelLookup = (use) => [
    settings.getAt("channel", "defaults", use) ?? [],
    settings.getAt("workspace", "defaults", use) ?? [],
    base.defaults[use],
  ];
  const { modelId, effort } = settings.channelEffort() ?? {};
  return new Catalog(
    models.map((model) =>
      base.facts.apply(model.id === modelId ? { ...model, reasoningEffort: effort } : model),
    ),
    defaults,
    access,
    faults,
    (model) => settings.allows(model),
    new Map(settings.listAll("sets")),
    { problems: base.discovered.problems, presume },
  );
}
