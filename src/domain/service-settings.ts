export interface ProviderSettings {
  /** The part of a model id before the colon. */
  name: string;
  api: "openai" | "anthropic" | "google" | "openai-compatible" | "demo";
  baseUrl?: string;
  apiKey?: string;
  /** Azure speaks OpenAI's API, with its own header for the key and its own route for sound. */
  azure?: true;
}

export interface DiscordSettings {
  token: string;
  /** The servers that are served. The order decides which of them a direct message belongs to. */
  guildIds: string[];
  apiUrl?: string;
}

export interface SlackSettings {
  botToken: string;
  /** With it, Socket Mode; without, HTTP mode, which needs `signingSecret`. */
  appToken?: string;
  signingSecret?: string;
  commandPrefix: string;
  apiUrl?: string;
}

export interface SearchSettings {
  engine: "searxng" | "brave" | "tavily";
  url: string;
  apiKey?: string;
}

/** `name` is as `admin tools` takes it. */
export type McpSettings = { name: string } & (
  | { command: string; args: string[]; env: Record<string, string>; cwd?: string }
  | { url: string; headers: Record<string, string>; sse: boolean }
);
