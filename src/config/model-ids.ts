import type { ProviderSettings } from "../domain/service-settings.js";
import { SetupError } from "../support/errors.js";

/** A bad value is named by `where` it stands, since it may be a key pasted on the wrong line. */
function readId(
  value: string,
  where: string,
  example: string,
  providers: ProviderSettings[],
): { id: string; provider: ProviderSettings } {
  const [, prefix, name] = /^(\w+)\s*:\s*(\S+)$/.exec(value) ?? [];
  if (!prefix || !name) throw new SetupError(`${where} must be provider:name, such as ${example}.`);
  const wanted = prefix.toLowerCase();
  const provider = providers.find(({ name }) => name === wanted);
  if (provider) return { id: `${wanted}:${name}`, provider };
  const configured = providers.map(({ name }) => name).join(", ") || "none";
  throw new SetupError(
    `${where} needs the provider "${wanted}", whose key or URL is not set (configured: ${configured}).`,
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
