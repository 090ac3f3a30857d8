import { calcPrice } from "@pydantic/genai-prices";
import { LRUCache } from "lru-cache";
import { type CatalogModel, type ModelFacts, type ModelKind, OLLAMA_WINDOW } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";

const UNKNOWN_WINDOW = 8192;
/**
 * The price library (a package of public prices and context windows) has no context window for the Gemini Pro
 * models.
 */
const GEMINI_PRO = { names: /^gemini-(2\.5|[3-9][\d.]*)-pro(?!.*(image|tts))/, window: 1_048_576 };
/**
 * OpenAI's input limit for each of these context windows. OpenAI reserves 128,000 tokens for the reply,
 * however short the reply is.
 */
const OPENAI_INPUT_LIMITS: Record<number, number> = { 400000: 272_000, 1050000: 922_000 };

// The price library does not say which models accept images, so that is guessed from the name.
const VISION_MODEL_NAMES =
  /gpt-(4o|4\.1|4-turbo|[5-9])|\bo[134](?!-mini)\b|o4-mini|claude-(?!2|3-5-haiku)|gemini|llava|vision|-vl\b|pixtral/i;

/**
 * The image models that cannot edit a picture. Any other is tried, since editing is a part of OpenAI's images
 * API.
 */
const NON_EDITING_MODEL_NAMES = /imagen|dall-e-3/i;
/**
 * The models that are assumed to call tools, on a server that does not say. The vendors' own APIs accept
 * tools for every chat model.
 */
const TOOL_MODEL_NAMES =
  /gpt-([4-9]|oss)|\bo[34]\b|claude|gemini|grok|mistral|llama-?(3\.[1-9]|4)|qwen-?(2\.5|[3-9])|deepseek|kimi|glm-?[4-9]/i;
const KINDS_BY_NAME: [ModelKind, RegExp][] = [
  ["embedding", /embed|minilm|mpnet|\b(bge|gte|e5)\b/i],
  ["transcription", /whisper|transcribe/i],
  ["image", /dall-e|imagen|nano-banana|-image\b|\bflux\b|stable-diffusion/i],
];
/**
 * Matches the models that do not chat, and are of no other kind that Quorum supports. Discovery leaves them
 * out of the catalogue, so this holds only words that a team would not give to a chat model of its own.
 */
export const UNSUPPORTED_MODEL_NAMES = /rerank|\btts\b|moderation/i;

/**
 * Removes the `:latest` tag from an Ollama model's id. To Ollama, the name with that tag and without it are
 * the same model.
 */
export const withoutLatestTag = (id: string): string => id.replace(/^(ollama:.*):latest$/i, "$1");

type ModelIdentity = Pick<CatalogModel, "provider" | "upstreamId">;
type WindowFields = Pick<CatalogModel, "contextWindow" | "windowSource" | "maxInputTokens">;
type VisionFields = Pick<CatalogModel, "vision" | "visionSource">;
/** Whether the name is that of an Ollama cloud model, whose prompts Ollama forwards to its own servers. */
export const isCloudName = (name: string): boolean => /[:-]cloud$/i.test(name);

type Api = ProviderSettings["api"];

/**
 * Caches the price library's windows, because every request builds a catalogue and each look-up tries
 * hundreds of patterns.
 */
const libraryWindows = new LRUCache<string, { window?: number }>({ max: 2000 });

function libraryWindow(provider: string, name: string): number | undefined {
  const key = `${provider}:${name}`;
  if (!libraryWindows.has(key)) {
    const known = calcPrice({ input_tokens: 1 }, name, { providerId: provider });
    libraryWindows.set(key, known?.provider.id === provider ? { window: known.model.context_window } : {});
  }
  return libraryWindows.get(key)?.window;
}

/**
 * Returns a model's context window and its source: the provider's figure, or else the price library's, or
 * else a guess.
 */
export function resolveContextWindow(
  { provider, upstreamId }: ModelIdentity,
  facts: ModelFacts = {},
  api?: Api,
): WindowFields {
  if (provider === "demo") return { contextWindow: UNKNOWN_WINDOW };
  const windowInLibrary = libraryWindow(provider, upstreamId) ?? (api && libraryWindow(api, upstreamId));
  const contextWindow = facts.window ?? windowInLibrary;
  if (!contextWindow) {
    const guessedWindow = GEMINI_PRO.names.test(upstreamId) ? GEMINI_PRO.window : UNKNOWN_WINDOW;
    return {
      contextWindow: provider === "ollama" || facts.onOllama ? OLLAMA_WINDOW : guessedWindow,
      windowSource: "guess",
    };
  }
  const maxInputTokens = /(^|\/)gpt-/.test(upstreamId) ? OPENAI_INPUT_LIMITS[contextWindow] : undefined;
  return {
    contextWindow,
    windowSource: facts.window ? "provider" : "library",
    ...(maxInputTokens && { maxInputTokens }),
  };
}

/** Returns whether a model accepts images, as its provider reports or else as guessed from its name. */
export function resolveVision(
  { upstreamId }: ModelIdentity,
  { vision, kind }: ModelFacts = {},
): VisionFields {
  return vision === undefined
    ? {
        vision:
          kind === "image" ? !NON_EDITING_MODEL_NAMES.test(upstreamId) : VISION_MODEL_NAMES.test(upstreamId),
        visionSource: "guess",
      }
    : { vision, visionSource: "provider" };
}

/**
 * Returns whether a model can call tools, as its provider reports or else as guessed from its API and name.
 */
function resolveToolSupport(
  { upstreamId }: ModelIdentity,
  { tools }: ModelFacts,
  api?: Api,
): Pick<CatalogModel, "tools" | "toolsSource"> {
  if (tools !== undefined) return { tools, toolsSource: "provider" };
  const isVendorApi = api === "openai" || api === "anthropic" || api === "google";
  return { tools: isVendorApi || TOOL_MODEL_NAMES.test(upstreamId), toolsSource: "guess" };
}

/**
 * Whether an admin set the model's window and its vision flag. Older rows have no `windowSource` or
 * `visionSource`, and store default values too. For those, a value counts as an admin's only if it differs
 * from the default.
 */
function findAdminOverrides(model: CatalogModel): { window: boolean; vision: boolean } {
  const { id, provider, upstreamId, contextWindow, windowSource, vision, visionSource } = model;
  const names = [upstreamId, id.slice(provider.length + 1)];
  return {
    window: windowSource
      ? windowSource === "admin"
      : names.every((name) => contextWindow !== (libraryWindow(provider, name) ?? UNKNOWN_WINDOW)),
    vision: visionSource
      ? visionSource === "admin"
      : names.every((name) => vision !== VISION_MODEL_NAMES.test(name)),
  };
}

/**
 * Returns the properties that depend on where a model runs, such as whether it is local and free. They are
 * worked out on each read, because a row's upstream model may have changed since the row was added.
 */
function resolveHosting(model: CatalogModel, facts: ModelFacts): Partial<CatalogModel> {
  const { id, provider, upstreamId, local, localSource, inputPrice, outputPrice } = model;
  const { onOllama = provider === "ollama", remote, notInstalled, servedAs } = facts;
  const runsOnOllamaHost = onOllama && !remote && !isCloudName(upstreamId);
  const isSelfHosted = runsOnOllamaHost && provider === "ollama";
  // Ollama models are marked `local` by default. Unless an admin set the flag, it lapses if the model turns
  // out to run elsewhere.
  const trustsLocalFlag = localSource === "admin" || provider !== "ollama" || isCloudName(id);
  return {
    servedAs,
    notInstalled: notInstalled || undefined,
    onOllama: runsOnOllamaHost || undefined,
    local: local && (isSelfHosted || trustsLocalFlag),
    ...(isSelfHosted && { inputPrice: inputPrice ?? 0, outputPrice: outputPrice ?? 0 }),
    ...(isSelfHosted && inputPrice === undefined && outputPrice === undefined && { selfHosted: true }),
  };
}

/**
 * Applies the context window with which Ollama has loaded the model. Ollama truncates prompts at that window,
 * even if an admin has set a larger one, which is then kept in `statedWindow`.
 */
export function withLoadedWindow(model: CatalogModel, loaded: number | undefined): CatalogModel {
  if (!loaded || !model.onOllama) return model;
  if (model.windowSource !== "admin") return { ...model, contextWindow: loaded, windowSource: "provider" };
  const stated = model.statedWindow ?? model.contextWindow;
  return {
    ...model,
    contextWindow: Math.min(stated, loaded),
    statedWindow: stated > loaded ? stated : undefined,
  };
}

/**
 * Returns a stored row with up-to-date window, abilities, kind and hosting, except where an admin has set a
 * value.
 */
export function withCurrentFacts(model: CatalogModel, facts: ModelFacts = {}, api?: Api): CatalogModel {
  const overrides = findAdminOverrides(model);
  const { maxInputTokens: _outdated, callPrice, ...rest } = model;
  const kind =
    model.kind ??
    facts.kind ??
    KINDS_BY_NAME.find(([, names]) => names.test(model.upstreamId))?.[0] ??
    "chat";
  const updated: CatalogModel = {
    ...rest,
    ...(overrides.window ? { windowSource: "admin" } : resolveContextWindow(model, facts, api)),
    ...(overrides.vision ? { visionSource: "admin" } : resolveVision(model, { ...facts, kind })),
    ...(model.toolsSource !== "admin" && resolveToolSupport(model, facts, api)),
    ...resolveHosting(model, facts),
    kind,
    ...(kind === "image" && callPrice !== undefined && { callPrice }),
  };
  return withLoadedWindow(updated, facts.window);
}
