import { z } from "zod";
import type { ProviderSettings } from "../domain/service-settings.js";
import { isOpenRouter } from "./call-options.js";
import { DEMO_MODEL_IDS } from "./demo.js";
import { diagnoseResponse, timeoutFailure, unreachableFailure } from "./failures.js";
import { providerFetch } from "./http.js";
import { azureHeaders, baseUrlOf } from "./providers.js";
import type { ModelFailure } from "./types.js";

type Failed = { failure: ModelFailure };
export type ModelList = { ids: string[] } | Failed;
export type ModelListEntry = { id: string } & Record<string, unknown>;

const TIMEOUT_MS = 10_000;
const NO_LIST: ModelFailure = {
  kind: "rejected",
  message: "The provider has no list of models at its address.",
};
/**
 * The query that fetches a whole list at once. Anthropic and Google paginate, with at most 1,000 entries a
 * page.
 */
const FULL_PAGE_QUERY: Partial<Record<ProviderSettings["api"], string>> = {
  google: "?pageSize=1000",
  anthropic: "?limit=1000",
};

const entriesSchema = z.array(z.looseObject({ id: z.string() }));
const googleEntrySchema = z.looseObject({
  name: z.string(),
  supportedGenerationMethods: z.array(z.string()).optional(),
});
/**
 * Accepts a bare array, the `data` list of OpenAI and Anthropic, or Google's `models`, without those that
 * cannot generate content.
 */
const modelListSchema = z.union([
  entriesSchema,
  z.object({ data: entriesSchema.nullable() }).transform(({ data }) => data ?? []),
  z
    .object({ models: z.array(googleEntrySchema) })
    .transform(({ models }) =>
      models
        .filter((model) => model.supportedGenerationMethods?.includes("generateContent") ?? true)
        .map((model) => ({ ...model, id: model.name.replace(/^models\//, "") })),
    ),
]);

/** Fetches the sorted ids of a provider's models. It also fails if the provider refuses the API key. */
export async function fetchModelList(provider: ProviderSettings, signal?: AbortSignal): Promise<ModelList> {
  const [list, refusal] = await Promise.all([
    fetchModelEntries(provider, signal),
    checkOpenRouterKey(provider, signal),
  ]);
  if ("failure" in list) return list;
  return refusal ?? { ids: [...new Set(list.entries.map(({ id }) => id))].sort() };
}

/** Checks an OpenRouter key with a separate request, because OpenRouter serves its model list without one. */
async function checkOpenRouterKey(
  provider: ProviderSettings,
  signal?: AbortSignal,
): Promise<Failed | undefined> {
  if (!isOpenRouter(provider)) return undefined;
  const result = await requestJson(provider, `${baseUrlOf(provider)}/key`, { signal });
  return "failure" in result && result.failure.kind === "auth" ? result : undefined;
}

/** Fetches a provider's model list, keeping all the fields of each entry. */
export async function fetchModelEntries(
  provider: ProviderSettings,
  signal?: AbortSignal,
): Promise<{ entries: ModelListEntry[] } | Failed> {
  if (provider.api === "demo") return { entries: DEMO_MODEL_IDS.map((id) => ({ id })) };
  const url = `${baseUrlOf(provider)}/models${FULL_PAGE_QUERY[provider.api] ?? ""}`;
  const result = await requestJson(provider, url, { signal });
  if ("failure" in result) return result;
  const { data } = modelListSchema.safeParse(result.json);
  return data ? { entries: data } : { failure: NO_LIST };
}

interface RequestOptions {
  body?: object;
  signal?: AbortSignal;
  limitMs?: number;
}

/** Requests JSON from a route outside `/v1`, such as Ollama's `/api/ps`. Returns undefined on any failure. */
export async function fetchServerJson(
  provider: ProviderSettings,
  path: string,
  options: RequestOptions,
): Promise<unknown> {
  const result = await requestJson(provider, `${baseUrlOf(provider).replace(/\/v1$/, "")}${path}`, options);
  return "json" in result ? result.json : undefined;
}

/**
 * Sends one JSON request for metadata or model loading, without retries. The method is POST if there is a
 * `body`, and otherwise GET.
 */
async function requestJson(
  provider: ProviderSettings,
  url: string,
  { body: requestBody, signal, limitMs = TIMEOUT_MS }: RequestOptions = {},
): Promise<{ json: unknown } | Failed> {
  const timeout = AbortSignal.timeout(limitMs);
  try {
    const response = await providerFetch(url, {
      method: requestBody ? "POST" : "GET",
      headers: { ...headersOf(provider), ...(requestBody && { "content-type": "application/json" }) },
      body: requestBody && JSON.stringify(requestBody),
      signal: signal ? AbortSignal.any([timeout, signal]) : timeout,
    });
    const { status } = response;
    const body = await response.text();
    if (response.ok) return { json: JSON.parse(body) };
    if (status === 404) return { failure: NO_LIST };
    const refusal = { status, message: "", body, headers: Object.fromEntries(response.headers) };
    return { failure: diagnoseResponse(refusal, provider).failure };
  } catch (error) {
    if (timeout.aborted) return { failure: timeoutFailure(limitMs) };
    // A TypeError is a network failure. Anything else, such as a body that is not JSON, counts as no list.
    return { failure: error instanceof TypeError ? unreachableFailure(provider) : NO_LIST };
  }
}

function headersOf(provider: ProviderSettings): Record<string, string> {
  const { api, apiKey = "" } = provider;
  if (api === "google") return { "x-goog-api-key": apiKey };
  if (api === "anthropic") return { "x-api-key": apiKey, "anthropic-version": "2023-06-01" };
  return apiKey ? { authorization: `Bearer ${apiKey}`, ...azureHeaders(provider) } : {};
}
