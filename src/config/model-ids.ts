import type { ProviderSettings } from "../domain/service-settings.js";
import { SetupError } from "../support/errors.js";
import { BUILT_IN_PROVIDERS } from "./provider-settings.js";

/**
 * Returns a hint if the value looks like an Ollama `name:tag` without its provider, and otherwise "". A value
 * that could be an API key is never repeated.
 */
function likelyMeant(value: string, providers: ProviderSettings[]): string {
  if (!/^\w[\w./-]{0,60}:(latest|[a-z]?\d[\w.-]{0,30})$/i.test(value) || /[a-z\d]{16}/i.test(value))
    return "";
  const names = providers.map(({ name }) => name);
  if (names.includes("ollama")) return ` Did you mean ollama:${value}?`;
  if (names.length === 1) return ` Did you mean ${names[0]}:${value}?`;
  return ` For Ollama, write ollama:${value} and set OLLAMA_BASE_URL.`;
}

/**
 * Parses `provider:name` and finds the provider. An error names the setting instead of quoting the value,
 * which may be a key pasted on the wrong line.
 */
function readId(
  value: string,
  where: string,
  example: string,
  providers: ProviderSettings[],
): { id: string; provider: ProviderSettings } {
  const [, prefix, name] = /^(\w+)\s*:\s*(\S+)$/.exec(value) ?? [];
  if (!prefix || !name)
    throw new SetupError(
      `${where} must be provider:name, such as ${example}.${likelyMeant(value, providers)}`,
    );
  const wanted = prefix.toLowerCase();
  const provider = providers.find(({ name }) => name === wanted);
  if (provider) return { id: `${wanted}:${name}`, provider };
  const configured = providers.map(({ name }) => name).join(", ") || "none";
  throw new SetupError(
    `${where} needs the provider "${wanted}", whose key or URL is not set (configured: ${configured}).${BUILT_IN_PROVIDERS.includes(wanted) ? "" : likelyMeant(value, providers)}`,
  );
}

export function modelIds(entries: string[], providers: ProviderSettings[]): string[] {
  const example = "ollama:llama3.2, with commas between entries";
  const ids = entries.map(
    (entry, index) => readId(entry, `MODELS entry ${index + 1}`, example, providers).id,
  );
  return [...new Set(ids)];
}

export function transcriptionModelId(value: string, providers: ProviderSettings[]): string {
  const { id, provider } = readId(value, "TRANSCRIPTION_MODEL", "openai:whisper-1", providers);
  if (provider.api.startsWith("openai")) return id;
  throw new SetupError(
    `TRANSCRIPTION_MODEL needs openai or a server with OpenAI's transcription API, which "${provider.name}" is not.`,
  );
}

export function embeddingModelId(value: string, providers: ProviderSettings[]): string {
  const { id, provider } = readId(value, "EMBEDDING_MODEL", "openai:text-embedding-3-small", providers);
  if (provider.api !== "anthropic") return id;
  throw new SetupError(`EMBEDDING_MODEL needs a provider with embeddings, which "${provider.name}" is not.`);
}

export function imageModelIds(entries: string[], providers: ProviderSettings[]): string[] {
  return entries.map((entry, index) => {
    const where = `IMAGE_MODELS entry ${index + 1}`;
    const { id, provider } = readId(
      entry,
      where,
      "openai:gpt-image-2, with commas between entries",
      providers,
    );
    if (provider.api !== "anthropic") return id;
    throw new SetupError(`${where} needs a provider that draws, which "${provider.name}" does not.`);
  });
}
