import type { ProviderSettings } from "../domain/service-settings.js";

const BUILT_IN = new Map<string, { key?: string; address?: string }>([
  ["openai", { key: "OPENAI_API_KEY", address: "OPENAI_BASE_URL" }],
  ["anthropic", { key: "ANTHROPIC_API_KEY" }],
  ["google", { key: "GOOGLE_GENERATIVE_AI_API_KEY" }],
  ["openrouter", { key: "OPENROUTER_API_KEY" }],
  ["ollama", { address: "OLLAMA_BASE_URL" }],
]);

export const BUILT_IN_PROVIDERS: string[] = [...BUILT_IN.keys()];

/** Returns the names of the settings that hold a provider's key and URL. */
export function providerSettingNames(provider: string): { key?: string; address?: string } {
  const prefix = `PROVIDER_${provider.toUpperCase()}`;
  return BUILT_IN.get(provider) ?? { key: `${prefix}_API_KEY`, address: `${prefix}_BASE_URL` };
}

type Kind = Exclude<ProviderSettings["api"], "demo"> | "azure";

const VERSION_PATHS: Partial<Record<Kind, string>> = { openai: "/v1", anthropic: "/v1", google: "/v1beta" };

/**
 * Normalizes a custom provider's URL. A bare host gets the version path of its kind of API. An Azure URL is
 * rewritten to end in `/openai/v1`, because Azure's portal shows it in several forms.
 */
export function resolveEndpoint(
  url: string,
  kind: Kind = "openai-compatible",
): Pick<ProviderSettings, "api" | "baseUrl" | "azure"> {
  if (kind === "azure")
    return {
      api: "openai",
      azure: true,
      baseUrl: `${url.replace(/(?<!\/)\/openai([/?].*)?$/, "")}/openai/v1`,
    };
  return { api: kind, baseUrl: new URL(url).pathname === "/" ? `${url}${VERSION_PATHS[kind] ?? ""}` : url };
}
