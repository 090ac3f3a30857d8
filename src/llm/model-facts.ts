import { z } from "zod";
import type { ModelFacts } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { lenientCount, lenientField } from "./lenient.js";
import { fetchModelEntries, fetchServerJson, type ModelListEntry } from "./model-list.js";
import { fetchOllamaFacts } from "./ollama.js";

const stringList = lenientField(z.array(z.string()));

/** The fields in which providers' model lists describe a model. */
const listEntrySchema = z.object({
  // OpenRouter
  context_length: lenientCount,
  top_provider: lenientField(z.object({ context_length: lenientCount })),
  architecture: lenientField(z.object({ input_modalities: stringList })),
  supported_parameters: stringList,
  // Google
  inputTokenLimit: lenientCount,
  // Anthropic
  max_input_tokens: lenientCount,
  capabilities: lenientField(z.object({ image_input: z.object({ supported: z.boolean() }) })),
  // vLLM
  max_model_len: lenientCount,
});
const llamaCppPropsSchema = lenientField(
  z.object({
    default_generation_settings: lenientField(z.object({ n_ctx: lenientCount })),
    modalities: lenientField(z.object({ vision: z.boolean() })),
    chat_template_caps: lenientField(z.object({ supports_tools: z.boolean() })),
  }),
);

/**
 * Fetches the models' context windows and capabilities from the provider, without calling or loading any
 * model. The result is keyed by `upstreamIds`, the ids in the provider's API, and is empty if the provider's
 * model list is unavailable.
 */
export async function fetchModelFacts(
  provider: ProviderSettings,
  upstreamIds: string[],
  signal: AbortSignal,
): Promise<Map<string, ModelFacts>> {
  const list = await fetchModelEntries(provider, signal);
  if ("failure" in list) return new Map();
  // `owned_by` reveals the server software, whatever the provider is named: Ollama says "library", and
  // llama.cpp "llamacpp".
  const hasOwner = (owner: string): boolean => list.entries.some(({ owned_by }) => owned_by === owner);
  const factsOf = (id: string): ModelFacts | Promise<ModelFacts> => {
    if (provider.name === "ollama" || hasOwner("library"))
      return fetchOllamaFacts(provider, list.entries, id, signal);
    return hasOwner("llamacpp")
      ? fetchLlamaCppFacts(provider, list.entries, id, signal)
      : factsFromList(list.entries, id);
  };
  return new Map(await Promise.all(upstreamIds.map(async (id) => [id, await factsOf(id)] as const)));
}

function smallest(...sizes: (number | undefined)[]): number | undefined {
  return sizes.filter((size) => size !== undefined).sort((a, b) => a - b)[0];
}

function factsFromList(entries: ModelListEntry[], wanted: string): ModelFacts {
  const entry =
    entries.find(({ id }) => id === wanted) ??
    // Fall back to a looser match. Anthropic accepts an id without its date suffix but lists only the dated
    // id, and OpenRouter accepts suffixes such as `:nitro` but lists only the plain id.
    entries.find(({ id }) => id.replace(/-\d{8}$/, "") === wanted.replace(/:(nitro|floor|online)$/, ""));
  const fields = listEntrySchema.parse(entry ?? {});
  return {
    window: smallest(
      fields.context_length,
      fields.top_provider?.context_length,
      fields.inputTokenLimit,
      fields.max_input_tokens,
      fields.max_model_len,
    ),
    vision:
      fields.architecture?.input_modalities?.includes("image") ?? fields.capabilities?.image_input.supported,
    tools: fields.supported_parameters?.includes("tools"),
    reasons: fields.supported_parameters?.includes("reasoning"),
  };
}

/**
 * Reads a model's facts from llama.cpp's `/props`, which has the context window that one request gets. The
 * model list has only the window that the model was trained with.
 */
async function fetchLlamaCppFacts(
  provider: ProviderSettings,
  entries: ModelListEntry[],
  id: string,
  signal: AbortSignal,
): Promise<ModelFacts> {
  const path = `/props?model=${encodeURIComponent(id)}&autoload=false`;
  const props = llamaCppPropsSchema.parse(await fetchServerJson(provider, path, { signal }));
  return {
    window: props?.default_generation_settings?.n_ctx,
    vision: props?.modalities?.vision,
    tools: props?.chat_template_caps?.supports_tools,
    // A llama.cpp server with a single model answers to any id. Its real name is reported so that Quorum can
    // tell when several configured ids are the same model.
    servedAs: entries.length === 1 ? entries[0]?.id : undefined,
  };
}
