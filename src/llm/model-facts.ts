import { z } from "zod";
import type { ModelFacts } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { maybe, tokens } from "./lenient.js";
import { askServer, fetchEntries, type ListEntry } from "./model-list.js";
import { ollamaFacts } from "./ollama.js";

const words = maybe(z.array(z.string()));

/** The fields in which providers' model lists describe a model. */
const listed = z.object({
  // OpenRouter
  context_length: tokens,
  top_provider: maybe(z.object({ context_length: tokens })),
  architecture: maybe(z.object({ input_modalities: words })),
  supported_parameters: words,
  // Google
  inputTokenLimit: tokens,
  // Anthropic
  max_input_tokens: tokens,
  capabilities: maybe(z.object({ image_input: z.object({ supported: z.boolean() }) })),
  // vLLM
  max_model_len: tokens,
});
const llamaCppProps = maybe(
  z.object({
    default_generation_settings: maybe(z.object({ n_ctx: tokens })),
    modalities: maybe(z.object({ vision: z.boolean() })),
    chat_template_caps: maybe(z.object({ supports_tools: z.boolean() })),
  }),
);

/**
 * Fetches the models' context windows and capabilities from the provider, without calling or loading any
 * model.
 */
export async function fetchModelFacts(
  provider: ProviderSettings,
  upstreamIds: string[],
  signal: AbortSignal,
): Promise<Map<string, ModelFacts>> {
  const list = await fetchEntries(provider, signal);
  if ("failure" in list) return new Map();
  const ownedBy = (owner: string): boolean => list.entries.some(({ owned_by }) => owned_by === owner);
  const factsOf = (id: string): ModelFacts | Promise<ModelFacts> => {
    if (provider.name === "ollama" || ownedBy("library"))
      return ollamaFacts(provider, list.entries, id, signal);
    return ownedBy("llamacpp")
      ? fromLlamaCpp(provider, list.entries, id, signal)
      : fromList(list.entries, id);
  };
  return new Map(await Promise.all(upstreamIds.map(async (id) => [id, await factsOf(id)] as const)));
}

function smallest(...sizes: (number | undefined)[]): number | undefined {
  return sizes.filter((size) => size !== undefined).sort((a, b) => a - b)[0];
}

function fromList(entries: ListEntry[], wanted: string): ModelFacts {
  const entry =
    entries.find(({ id }) => id === wanted) ??
    // Anthropic lists an alias only with its date suffix, and OpenRouter does not list its routing variants.
    entries.find(({ id }) => id.replace(/-\d{8}$/, "") === wanted.replace(/:(nitro|floor|online)$/, ""));
  const said = listed.parse(entry ?? {});
  return {
    window: smallest(
      said.context_length,
      said.top_provider?.context_length,
      said.inputTokenLimit,
      said.max_input_tokens,
      said.max_model_len,
    ),
    vision:
      said.architecture?.input_modalities?.includes("image") ?? said.capabilities?.image_input.supported,
    tools: said.supported_parameters?.includes("tools"),
  };
}

/**
 * Reads a model's facts from llama.cpp's `/props`, which has the window that one request gets. The model list
 * has only the window that the model was trained with.
 */
async function fromLlamaCpp(
  provider: ProviderSettings,
  entries: ListEntry[],
  id: string,
  signal: AbortSignal,
): Promise<ModelFacts> {
  const path = `/props?model=${encodeURIComponent(id)}&autoload=false`;
  const props = llamaCppProps.parse(await askServer(provider, path, { signal }));
  return {
    window: props?.default_generation_settings?.n_ctx,
    vision: props?.modalities?.vision,
    tools: props?.chat_template_caps?.supports_tools,
    // A llama.cpp server with a single model serves it under any name.
    servedAs: entries.length === 1 ? entries[0]?.id : undefined,
  };
}
