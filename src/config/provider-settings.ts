import { z } from "zod";
import type { ProviderSettings } from "../domain/service-settings.js";
import { SetupError } from "../support/errors.js";
import {
  CUSTOM_PROVIDER_SETTING,
  type ParsedEnvironment,
  parseOrThrow,
  type RawEnvironment,
} from "./environment.js";
import { httpUrl, oneOf, withoutTrailingSlash } from "./values.js";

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

/** Lists the built-in providers that have a key or a URL, followed by the custom ones. */
export function listConfiguredProviders(
  settings: ParsedEnvironment,
  values: RawEnvironment,
): ProviderSettings[] {
  const builtIn = builtInProviders(settings);
  return [...builtIn, ...customProviders(values, builtIn)];
}

function builtInProviders(settings: ParsedEnvironment): ProviderSettings[] {
  const { OPENAI_BASE_URL: openai, OLLAMA_BASE_URL: ollama, OPENROUTER_API_KEY: openrouterKey } = settings;
  const all: ProviderSettings[] = [
    {
      name: "openai",
      api: "openai",
      apiKey: settings.OPENAI_API_KEY,
      baseUrl: openai && withoutTrailingSlash(openai),
    },
    { name: "anthropic", api: "anthropic", apiKey: settings.ANTHROPIC_API_KEY },
    { name: "google", api: "google", apiKey: settings.GOOGLE_GENERATIVE_AI_API_KEY },
    {
      name: "openrouter",
      api: "openai-compatible",
      apiKey: openrouterKey,
      baseUrl: openrouterKey && "https://openrouter.ai/api/v1",
    },
    {
      name: "ollama",
      api: "openai-compatible",
      baseUrl: ollama && `${withoutTrailingSlash(ollama).replace(/\/v1$/, "")}/v1`,
    },
  ];
  return all.filter((provider) => provider.apiKey || provider.baseUrl);
}

/** Reads the providers that are defined by `PROVIDER_<NAME>_*` settings. */
function customProviders(values: RawEnvironment, builtIn: ProviderSettings[]): ProviderSettings[] {
  const labels = new Set(
    Object.keys(values).flatMap((name) => CUSTOM_PROVIDER_SETTING.exec(name)?.[1] ?? []),
  );
  const takenNames = new Set(["demo", ...builtIn.map((provider) => provider.name)]);
  return [...labels].sort().map((label) => {
    const [name, urlSetting, keySetting, kindSetting] = [
      label.toLowerCase(),
      `PROVIDER_${label}_BASE_URL`,
      `PROVIDER_${label}_API_KEY`,
      `PROVIDER_${label}_KIND`,
    ];
    const url = parseOrThrow(z.object({ [urlSetting]: httpUrl }), values)[urlSetting];
    if (!url)
      throw new SetupError(`${values[keySetting] ? keySetting : kindSetting} needs ${urlSetting} too.`);
    if (takenNames.has(name)) throw new SetupError(`${urlSetting} needs another name: "${name}" is taken.`);
    takenNames.add(name);
    const kind = parseOrThrow(z.object({ [kindSetting]: providerKind }), values)[kindSetting];
    return { name, ...resolveEndpoint(withoutTrailingSlash(url), kind), apiKey: values[keySetting] };
  });
}

const providerKind = oneOf("openai-compatible", "openai", "anthropic", "google", "azure").default(
  "openai-compatible",
);

type Kind = Exclude<ProviderSettings["api"], "demo"> | "azure";

const VERSION_PATHS: Partial<Record<Kind, string>> = { openai: "/v1", anthropic: "/v1", google: "/v1beta" };

/**
 * Normalizes a custom provider's URL. A bare host gets the version path of its kind of API. An Azure URL is
 * rewritten to end in `/openai/v1`, because Azure's portal shows it in several forms.
 */
function resolveEndpoint(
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
