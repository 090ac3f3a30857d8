import { z } from "zod";
import { LIMITS } from "../domain/limits.js";
import type { ModelFacts, ModelKind } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { byDeadline, KeyedQueue } from "../support/async.js";
import { lenientCount, lenientField } from "./lenient.js";
import { fetchServerJson, type ModelListEntry } from "./model-list.js";
import { baseUrlOf } from "./providers.js";

const modelListSchema = z.object({
  models: z.array(
    z.object({ name: z.string(), digest: lenientField(z.string()), context_length: lenientCount }),
  ),
});
const showResponseSchema = z.object({
  parameters: lenientField(z.string()),
  capabilities: lenientField(z.array(z.string())),
  model_info: lenientField(z.record(z.string(), z.unknown())),
  remote_host: lenientField(z.string()),
});

const KINDS: [capability: string, ModelKind][] = [
  ["embedding", "embedding"],
  ["image", "image"],
  ["completion", "chat"],
];

/**
 * After a model has been loaded, the next load on the same server waits at most this long, so that it does
 * not evict that model before its prompt arrives. That is enough time for the prompt to reach Ollama's
 * scheduler.
 */
const HEAD_START_MS = 1000;
const loadQueue = new KeyedQueue();

const fullName = (id: string): string => (id.includes(":") ? id : `${id}:latest`).toLowerCase();

/**
 * Returns the context window that a model is loaded with. Undefined if the model is not loaded, and null if
 * the server does not answer Ollama's `/api/ps`.
 */
async function fetchLoadedWindow(
  provider: ProviderSettings,
  id: string,
  signal: AbortSignal,
): Promise<number | undefined | null> {
  const list = async (path: string): Promise<z.infer<typeof modelListSchema>["models"] | undefined> =>
    modelListSchema.safeParse(await fetchServerJson(provider, path, { signal })).data?.models;
  const isNamed = ({ name }: { name: string }): boolean => fullName(name) === fullName(id);
  const loaded = await list("/api/ps");
  if (!loaded) return null;
  const exactMatch = loaded.find(isNamed);
  if (exactMatch || loaded.length === 0) return exactMatch?.context_length;
  // `ollama cp` gives one model several names, and `/api/ps` shows only the name that was loaded first, so
  // compare digests.
  const digest = (await list("/api/tags"))?.find(isNamed)?.digest;
  return loaded.find((model) => digest && model.digest === digest)?.context_length;
}

/**
 * Fetches a model's context window and capabilities from Ollama. `installed` is the server's model list. The
 * `context_length` in a model's details is only an upper bound: Ollama may load the model with a smaller
 * window, and truncates prompts to that one.
 */
export async function fetchOllamaFacts(
  provider: ProviderSettings,
  installed: ModelListEntry[],
  id: string,
  signal: AbortSignal,
): Promise<ModelFacts> {
  const [loaded, details] = await Promise.all([
    fetchLoadedWindow(provider, id, signal),
    fetchServerJson(provider, "/api/show", { body: { model: id }, signal }),
  ]);
  const {
    parameters = "",
    capabilities,
    model_info: info = {},
    remote_host: host,
  } = showResponseSchema.safeParse(details).data ?? {};
  const configuredWindow = lenientCount.parse(Number(/^num_ctx\s+(\d+)/m.exec(parameters)?.[1]));
  const maxWindow = lenientCount.parse(info[`${info["general.architecture"]}.context_length`]);
  const isInModelList = installed.some((entry) => fullName(entry.id) === fullName(id));
  const localWindow = configuredWindow && Math.min(configuredWindow, maxWindow ?? configuredWindow);
  return {
    // `host` is set for a cloud model, whose prompts Ollama forwards and which gets its full window.
    window: loaded ?? (host ? maxWindow : localWindow),
    vision: capabilities?.includes("vision"),
    tools: capabilities?.includes("tools"),
    reasons: capabilities?.includes("thinking"),
    kind: KINDS.find(([capability]) => capabilities?.includes(capability))?.[1],
    parameterCount: lenientCount.parse(info["general.parameter_count"]),
    onOllama: loaded === null ? undefined : true,
    remote: details === undefined ? undefined : Boolean(host),
    notInstalled: !isInModelList && details === undefined,
    servedAs: fullName(id),
  };
}

/**
 * Has Ollama load the model, without sending any text, and returns the context window that it was loaded
 * with. Ollama first waits until there is memory for the model. The result is undefined if the window is
 * unknown or `signal` aborts. Loads on one server run one at a time, because loading a model may evict
 * another. A caller that sends a prompt next passes `inUse`, a promise that settles once the model is
 * replying, and the next load waits briefly for it.
 */
export function loadOnOllama(
  provider: ProviderSettings,
  id: string,
  signal: AbortSignal,
  inUse?: Promise<unknown>,
): Promise<number | undefined> {
  return new Promise((resolve) => {
    const onAbort = (): void => resolve(undefined);
    signal.addEventListener("abort", onAbort);
    void loadQueue.run(baseUrlOf(provider), async () => {
      await fetchServerJson(provider, "/api/generate", {
        body: { model: id },
        signal,
        limitMs: LIMITS.answerMinutes * 60_000,
      });
      resolve((await fetchLoadedWindow(provider, id, signal)) ?? undefined);
      signal.removeEventListener("abort", onAbort);
      if (inUse) await byDeadline(inUse, Date.now() + HEAD_START_MS);
    });
  });
}
