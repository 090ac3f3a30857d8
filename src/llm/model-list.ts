import { z } from "zod";
import type { ProviderSettings } from "../domain/service-settings.js";
import { isOpenRouter } from "./call-options.js";
import { DEMO_MODEL_IDS } from "./demo.js";
import { diagnoseResponse, timedOut, unreachable } from "./failures.js";
import { patientFetch } from "./http.js";
import { azureHeaders, baseUrlOf } from "./providers.js";
import type { ModelFailure } from "./types.js";

type Failed = { failure: ModelFailure };
export type ModelList = { ids: string[] } | Failed;
export type ListEntry = { id: string } & Record<string, unknown>;

const LIMIT_MS = 10_000;
const NO_LIST: ModelFailure = {
  kind: "rejected",
  message: "The provider has no list of models at its address.",
};
/**
 * The query that fetches a whole list at once. Anthropic and Google paginate, with at most 1,000 entries a
 * page.
 */
const WHOLE_LIST: Partial<Record<ProviderSettings["api"], string>> = {
  google: "?pageSize=1000",
  anthropic: "?limit=1000",
};

const entries = z.array(z.looseObject({ id: z.string() }));
const googleEntry = z.looseObject({
  name: z.string(),
  supportedGenerationMethods: z.array(z.string()).optional(),
});
const listing = z.union([
  entries,
  z.object({ data: entries.nullable() }).transform(({ data }) => data ?? []),
  z
    .object({ models: z.array(googleEntry) })
    .transform(({ models }) =>
      models
        .filter((model) => model.supportedGenerationMethods?.includes("generateContent") ?? true)
        .map((model) => ({ ...model, id: model.name.replace(/^models\//, "") })),
    ),
]);

/** Fetches the sorted ids of a provider's models. It also fails if the provider refuses the API key. */
export async function fetchModelList(provider: ProviderSettings, signal?: AbortSignal): Promise<ModelList> {
  const [list, refusal] = await Promise.all([fetchEntries(provider, signal), checkOpenRouterKey(provider)]);
  if ("failure" in list) return list;
  return refusal ?? { ids: [...new Set(list.entries.map(({ id }) => id))].sort() };
}

/** Checks an OpenRouter key with a separate request, because OpenRouter serves its model list without one. */
async function checkOpenRouterKey(provider: ProviderSettings): Promise<Failed | undefined> {
  if (!isOpenRouter(provider)) return undefined;
  const answer = await askProvider(provider, `${baseUrlOf(provider)}/key`);
  return "failure" in answer && answer.failure.kind === "auth" ? answer : undefined;
}

/** Fetches a provider's model list, keeping all the fields of each entry. */
export async function fetchEntries(
  provider: ProviderSettings,
  signal?: AbortSignal,
): Promise<{ entries: ListEntry[] } | Failed> {
  if (provider.api === "demo") return { entries: DEMO_MODEL_IDS.map((id) => ({ id })) };
  const url = `${baseUrlOf(provider)}/models${WHOLE_LIST[provider.api] ?? ""}`;
  const answer = await askProvider(provider, url, { signal });
  if ("failure" in answer) return answer;
  const { data } = listing.safeParse(answer.json);
  return data ? { entries: data } : { failure: NO_LIST };
}

interface Asking {
  body?: object;
  signal?: AbortSignal;
  limitMs?: number;
}

/** Requests JSON from a route outside `/v1`, such as Ollama's `/api/ps`. Returns undefined on any failure. */
export async function askServer(provider: ProviderSettings, path: string, how: Asking): Promise<unknown> {
  const answer = await askProvider(provider, `${baseUrlOf(provider).replace(/\/v1$/, "")}${path}`, how);
  return "json" in answer ? answer.json : undefined;
}

/**
 * Sends one JSON request that generates nothing. The method is POST if there is a `body`, and otherwise GET.
 */
async function askProvider(
  provider: ProviderSettings,
  url: string,
  { body: sent, signal, limitMs = LIMIT_MS }: Asking = {},
): Promise<{ json: unknown } | Failed> {
  const limit = AbortSignal.timeout(limitMs);
  try {
    const response = await patientFetch(url, {
      method: sent ? "POST" : "GET",
      headers: { ...headersOf(provider), ...(sent && { "content-type": "application/json" }) },
      body: sent && JSON.stringify(sent),
      signal: signal ? AbortSignal.any([limit, signal]) : limit,
    });
    const { status } = response;
    const body = await response.text();
    if (response.ok) return { json: JSON.parse(body) };
    if (status === 404) return { failure: NO_LIST };
    const refusal = { status, message: "", body, headers: Object.fromEntries(response.headers) };
    return { failure: diagnoseResponse(refusal, provider).failure };
  } catch (error) {
    if (limit.aborted) return { failure: timedOut(limitMs) };
    return { failure: error instanceof TypeError ? unreachable(provider) : NO_LIST };
  }
}

function headersOf(provider: ProviderSettings): Record<string, string> {
  const { api, apiKey = "" } = provider;
  if (api === "google") return { "x-goog-api-key": apiKey };
  if (api === "anthropic") return { "x-api-key": apiKey, "anthropic-version": "2023-06-01" };
  return apiKey ? { authorization: `Bearer ${apiKey}`, ...azureHeaders(provider) } : {};
}
