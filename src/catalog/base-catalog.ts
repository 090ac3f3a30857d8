import { calcPrice, type ModelInfo, type ModelPrice } from "@pydantic/genai-prices";
import { type CatalogModel, isPriced } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { AUDIO_TOKENS_PER_MINUTE } from "../domain/tokens.js";
import { isCloudName, resolveContextWindow, resolveVision } from "./model-properties.js";

/**
 * The chat models offered when `MODELS` names none: each provider's everyday model first, then its cheap
 * model, then the rest.
 */
const BUILT_IN_CHAT_MODELS: Record<string, string[]> = {
  openai: ["gpt-6.1-sol", "gpt-6-luna", "gpt-6-astra"],
  anthropic: ["claude-sonnet-5-5", "claude-haiku-5-5", "claude-opus-5-5"],
  google: ["gemini-3.8-flash", "gemini-3.5-flash-lite"],
  openrouter: ["anthropic/claude-sonnet-5.5", "openai/gpt-6-luna", "google/gemini-3.8-flash"],
  demo: ["brief", "thorough", "sceptic"],
};

const BUILT_IN_IMAGE_MODELS: Record<string, string[]> = {
  openai: ["gpt-image-2"],
  google: ["gemini-3.1-flash-image-preview"],
  demo: ["hills", "rings", "tiles"],
};

export const hasBuiltInModels = ({ name }: ProviderSettings): boolean =>
  Object.hasOwn(BUILT_IN_CHAT_MODELS, name);

export const DEMO_PROVIDER: ProviderSettings = { name: "demo", api: "demo" };

/**
 * Looks a model up in the price library. Only an entry under the model's own provider counts, because the
 * same name has another price and window at another provider.
 */
function lookUpInPriceLibrary(
  provider: string,
  name: string,
): { listed?: ModelInfo; price(key: string): number | undefined } {
  const known = calcPrice({ input_tokens: 1 }, name, { providerId: provider });
  const listed = known?.provider.id === provider ? known : null;
  const prices: ModelPrice =
    provider === "demo" ? { input_mtok: 0, output_mtok: 0 } : (listed?.model_price ?? {});
  const price = (key: string): number | undefined => {
    const value = prices[key];
    return typeof value === "object" ? value.base : value;
  };
  return { listed: listed?.model, price };
}

/** Builds the catalogue row for `provider:name`, with the window and prices that the price library knows. */
export function buildModelRow(id: string): CatalogModel {
  const colon = id.indexOf(":");
  const provider = id.slice(0, colon).toLowerCase();
  const name = id.slice(colon + 1);
  const { listed, price } = lookUpInPriceLibrary(provider, name);
  return {
    id: `${provider}:${name}`,
    provider,
    upstreamId: name,
    name: listed?.name ?? name,
    ...resolveContextWindow({ provider, upstreamId: name }),
    inputPrice: price("input_mtok"),
    outputPrice: price("output_mtok"),
    cachedPrice: price("cache_read_mtok"),
    ...resolveVision({ provider, upstreamId: name }),
    local: provider === "ollama" && !isCloudName(name),
    status: "active",
  };
}

/**
 * Returns the model with its audio prices in place of its text prices, unless an admin has set its prices. An
 * hourly price is converted to a price per million audio tokens.
 */
export function withAudioPrices(model: CatalogModel): CatalogModel {
  const listed = buildModelRow(`${model.provider}:${model.upstreamId}`);
  if (isPriced(model) && (model.inputPrice !== listed.inputPrice || model.outputPrice !== listed.outputPrice))
    return model;
  const { price } = lookUpInPriceLibrary(model.provider, model.upstreamId);
  const hourly = price("input_audio_hours") ?? price("audio_hours");
  return hourly === undefined
    ? { ...model, inputPrice: price("input_audio_mtok") ?? model.inputPrice }
    : { ...model, inputPrice: (hourly * 1e6) / (60 * AUDIO_TOKENS_PER_MINUTE), outputPrice: 0 };
}

/** Keeps one model for each id, ignoring letter case. */
export const dedupeModels = (models: CatalogModel[]): CatalogModel[] => [
  ...new Map(models.map((model) => [model.id.toLowerCase(), model])).values(),
];

/** Builds the rows for the given model ids or, if there are none, for the providers' built-in chat models. */
export function buildConfiguredModels(ids: string[], providers: ProviderSettings[]): CatalogModel[] {
  if (ids.length > 0) return dedupeModels(ids.map(buildModelRow));
  // The providers are interleaved, so that the first three models, which a comparison uses, are not all from
  // one provider.
  return providers
    .filter(hasBuiltInModels)
    .flatMap(({ name }) =>
      (BUILT_IN_CHAT_MODELS[name] ?? []).map((model, turn) => ({
        id: `${name}:${model}`,
        turn,
      })),
    )
    .sort((a, b) => a.turn - b.turn)
    .map(({ id }) => buildModelRow(id));
}

/**
 * Returns the ids of the image models: those that the settings name, or else the built-in image models of the
 * configured providers.
 */
export const listImageModelIds = (named: string[], providers: ProviderSettings[]): string[] =>
  named.length > 0
    ? named
    : providers
        .filter(hasBuiltInModels)
        .flatMap(({ name }) => (BUILT_IN_IMAGE_MODELS[name] ?? []).map((model) => `${name}:${model}`));
