import { z } from "zod";
import { LIMITS } from "../domain/limits.js";
import type { ModelFacts, ModelKind } from "../domain/model.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { byDeadline, KeyedQueue } from "../support/async.js";
import { maybe, tokens } from "./lenient.js";
import { askServer, type ListEntry } from "./model-list.js";
import { baseUrlOf } from "./providers.js";

const listing = z.object({
  models: z.array(z.object({ name: z.string(), digest: maybe(z.string()), context_length: tokens })),
});
const shownModel = z.object({
  parameters: maybe(z.string()),
  capabilities: maybe(z.array(z.string())),
  model_info: maybe(z.record(z.string(), z.unknown())),
  remote_host: maybe(z.string()),
});

const KINDS: [capability: string, ModelKind][] = [
  ["embedding", "embedding"],
  ["image", "image"],
  ["completion", "chat"],
];

/** Long enough for a call to reach Ollama's scheduler. */
const HEAD_START_MS = 1000;
const turns = new KeyedQueue();

const fullName = (id: string): string => (id.includes(":") ? id : `${id}:latest`).toLowerCase();

/** Null if the server has no such route. */
async function loadedWindow(
  provider: ProviderSettings,
  id: string,
  signal: AbortSignal,
): Promise<number | undefined | null> {
  const list = async (path: string): Promise<z.infer<typeof listing>["models"] | undefined> =>
    listing.safeParse(await askServer(provider, path, { signal })).data?.models;
  const isNamed = ({ name }: { name: string }): boolean => fullName(name) === fullName(id);
  const loaded = await list("/api/ps");
  if (!loaded) return null;
  const own = loaded.find(isNamed);
  if (own || loaded.length === 0) return own?.context_length;
  // A copy runs under whichever of its names was loaded first.
  const digest = (await list("/api/tags"))?.find(isNamed)?.digest;
  return loaded.find((model) => digest && model.digest === digest)?.context_length;
}

/** The model's own `context_length` is only a ceiling: Ollama cuts at the window that it loaded it with. */
export async function ollamaFacts(
  provider: ProviderSettings,
  installed: ListEntry[],
  id: string,
  signal: AbortSignal,
): Promise<ModelFacts> {
  const [loaded, details] = await Promise.all([
    loadedWindow(provider, id, signal),
    askServer(provider, "/api/show", { body: { model: id }, signal }),
  ]);
  const {
    parameters = "",
    capabilities,
    model_info: info = {},
    remote_host: host,
  } = shownModel.safeParse(details).data ?? {};
  const asked = tokens.parse(Number(/^num_ctx\s+(\d+)/m.exec(parameters)?.[1]));
  const ceiling = tokens.parse(info[`${info["general.architecture"]}.context_length`]);
  const isListed = installed.some((entry) => fullName(entry.id) === fullName(id));
  return {
    window: loaded ?? (host ? ceiling : asked && Math.min(asked, ceiling ?? asked)),
    vision: capabilities?.includes("vision"),
    tools: capabilities?.includes("tools"),
    kind: KINDS.find(([capability]) => capabilities?.includes(capability))?.[1],
    parameterCount: tokens.parse(info["general.parameter_count"]),
    onOllama: loaded === null ? undefined : true,
    remote: details === undefined ? undefined : Boolean(host),
    notInstalled: !isListed && details === undefined,
    servedAs: fullName(id),
  };
}

/**
 * Has Ollama load the model, which it does when it has room, and returns the window that it gave it. No text is sent.
 * The next model is not asked for until `inUse` settles, or it could push this one out before its call.
 */
export function loadOnOllama(
  provider: ProviderSettings,
  id: string,
  signal: AbortSignal,
  inUse?: Promise<unknown>,
): Promise<number | undefined> {
  return new Promise((resolve) => {
    const leave = (): void => resolve(undefined);
    signal.addEventListener("abort", leave);
    void turns.run(baseUrlOf(provider), async () => {
      await askServer(provider, "/api/generate", {
        body: { model: id },
        signal,
        limitMs: LIMITS.answerMinutes * 60_000,
      });
      resolve((await loadedWindow(provider, id, signal)) ?? undefined);
      signal.removeEventListener("abort", leave);
      if (inUse) await byDeadline(inUse, Date.now() + HEAD_START_MS);
    });
  });
}
