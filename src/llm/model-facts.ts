import { z } from "zod";
import type { ModelFacts } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { askProvider, fetchEntries, type ListEntry } from "./model-list.js";
import { baseUrlOf } from "./providers.js";

/** A field that is missing or odd is unknown, and spoils no other. */
const maybe = <T>(schema: z.ZodType<T>): z.ZodType<T | undefined> => schema.optional().catch(undefined);
const tokens = maybe(z.int().positive());
const words = maybe(z.array(z.string()));

const listed = z.object({
  // OpenRouter
  context_length: tokens,
  top_provider: maybe(z.object({ context_length: tokens })),
  architecture: maybe(z.object({ input_modalities: words })),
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
  }),
);
const ollamaLoaded = maybe(
  z.object({ models: z.array(z.object({ name: z.string(), context_length: tokens })) }),
);
const ollamaShown = maybe(
  z.object({
    parameters: maybe(z.string()),
    capabilities: words,
    model_info: maybe(z.record(z.string(), z.unknown())),
  }),
);

/** A route beside `/v1`. Undefined if it fails. */
type AskServer = (path: string, body?: object) => Promise<unknown>;

/** What the provider says of these models. None is called or loaded. */
export async function fetchModelFacts(
  provider: ProviderSettings,
  upstreamIds: string[],
  signal: AbortSignal,
): Promise<Map<string, ModelFacts>> {
  const list = await fetchEntries(provider, signal);
  if ("failure" in list) return new Map();
  const askServer: AskServer = async (path, body) => {
    const url = `${baseUrlOf(provider).replace(/\/v1$/, "")}${path}`;
    const answer = await askProvider(provider, url, { body, signal });
    return "json" in answer ? answer.json : undefined;
  };
  const ownedBy = (owner: string): boolean => list.entries.some(({ owned_by }) => owned_by === owner);
  const factsOf = (id: string): ModelFacts | Promise<ModelFacts> => {
    if (provider.name === "ollama" || ownedBy("library")) return fromOllama(askServer, id);
    return ownedBy("llamacpp") ? fromLlamaCpp(askServer, id) : fromList(list.entries, id);
  };
  return new Map(await Promise.all(upstreamIds.map(async (id) => [id, await factsOf(id)] as const)));
}

function smallest(...sizes: (number | undefined)[]): number | undefined {
  return sizes.filter((size) => size !== undefined).sort((a, b) => a - b)[0];
}

function fromList(entries: ListEntry[], wanted: string): ModelFacts {
  const entry =
    entries.find(({ id }) => id === wanted) ??
    // Anthropic lists an alias under its date, and OpenRouter leaves out its routing variants.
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
  };
}

/** Its list has the window that the model was trained with. `/props` has what one request gets. */
async function fromLlamaCpp(ask: AskServer, id: string): Promise<ModelFacts> {
  const props = llamaCppProps.parse(await ask(`/props?model=${encodeURIComponent(id)}&autoload=false`));
  return { window: props?.default_generation_settings?.n_ctx, vision: props?.modalities?.vision };
}

/** The model's own `context_length` is only a ceiling: Ollama cuts at the window that it loaded it with. */
async function fromOllama(ask: AskServer, id: string): Promise<ModelFacts> {
  const [running, details] = await Promise.all([ask("/api/ps"), ask("/api/show", { model: id })]);
  const names = [id, `${id}:latest`].map((name) => name.toLowerCase());
  const loaded = ollamaLoaded.parse(running)?.models.find(({ name }) => names.includes(name.toLowerCase()));
  const { parameters = "", capabilities, model_info: info = {} } = ollamaShown.parse(details) ?? {};
  const asked = tokens.parse(Number(/^num_ctx\s+(\d+)/m.exec(parameters)?.[1]));
  const ceiling = tokens.parse(info[`${info["general.architecture"]}.context_length`]);
  return {
    window: loaded?.context_length ?? (asked && smallest(asked, ceiling)),
    vision: capabilities?.includes("vision"),
    ollama: true,
  };
}
