const BUILT_IN = new Map<string, { key?: string; address?: string }>([
  ["openai", { key: "OPENAI_API_KEY", address: "OPENAI_BASE_URL" }],
  ["anthropic", { key: "ANTHROPIC_API_KEY" }],
  ["google", { key: "GOOGLE_GENERATIVE_AI_API_KEY" }],
  ["openrouter", { key: "OPENROUTER_API_KEY" }],
  ["ollama", { address: "OLLAMA_BASE_URL" }],
]);

export const BUILT_IN_PROVIDERS: string[] = [...BUILT_IN.keys()];

/** The names of the settings that configure a provider. */
export function settingsOf(provider: string): { key?: string; address?: string } {
  const prefix = `PROVIDER_${provider.toUpperCase()}`;
  return BUILT_IN.get(provider) ?? { key: `${prefix}_API_KEY`, address: `${prefix}_BASE_URL` };
}
