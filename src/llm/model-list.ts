import { z } from "zod";
import type { ProviderSettings } from "../domain/service-settings.js";
import { DEMO_MODEL_IDS } from "./demo.js";
import { diagnoseResponse, timedOut, UNREACHABLE } from "./failures.js";
import { patientFetch } from "./http.js";
import { baseUrlOf } from "./providers.js";
import type { ModelFailure } from "./types.js";

export type ModelList = { ids: string[] } | { failure: ModelFailure };

const LIMIT_MS = 10_000;
const NO_LIST: ModelFailure = {
  kind: "rejected",
  message: "The provider has no list of models at its address.",
};

const entries = z.array(z.object({ id: z.string() })).transform((models) => models.map(({ id }) => id));
const googleEntry = z.object({
  name: z.string(),
  supportedGenerationMethods: z.array(z.string()).optional(),
});
const listedIds = z.union([
  entries,
  z.object({ data: entries.nullable() }).transform(({ data }) => data ?? []),
  z
    .object({ models: z.array(googleEntry) })
    .transform(({ models }) =>
      models
        .filter((model) => model.supportedGenerationMethods?.includes("generateContent") ?? true)
        .map(({ name }) => name.replace(/^models\//, "")),
    ),
]);

export async function fetchModelList(provider: ProviderSettings): Promise<ModelList> {
  if (provider.api === "demo") return { ids: [...DEMO_MODEL_IDS] };
  const signal = AbortSignal.timeout(LIMIT_MS);
  try {
    const { query, headers } = listRequest(provider);
    const response = await patientFetch(`${baseUrlOf(provider)}/models${query}`, { headers, signal });
    const { status } = response;
    const body = await response.text();
    if (response.ok) return { ids: [...new Set(listedIds.parse(JSON.parse(body)))].sort() };
    if (status === 404) return { failure: NO_LIST };
    const refusal = { status, message: "", body, headers: Object.fromEntries(response.headers) };
    return { failure: diagnoseResponse(refusal, provider).failure };
  } catch (error) {
    if (signal.aborted) return { failure: timedOut(LIMIT_MS) };
    return { failure: error instanceof TypeError ? UNREACHABLE : NO_LIST };
  }
}

/** Anthropic and Google page their lists; 1,000 is the largest page of each. */
function listRequest({ api, apiKey = "" }: ProviderSettings): {
  query: string;
  headers: Record<string, string>;
} {
  if (api === "google") return { query: "?pageSize=1000", headers: { "x-goog-api-key": apiKey } };
  if (api === "anthropic") {
    return { query: "?limit=1000", headers: { "x-api-key": apiKey, "anthropic-version": "2023-06-01" } };
  }
  return { query: "", headers: apiKey ? { authorization: `Bearer ${apiKey}` } : {} };
}
