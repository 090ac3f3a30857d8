export interface ProviderSettings {
  /** The part of a model id before the colon. */
  name: string;
  api: "openai" | "anthropic" | "google" | "openai-compatible" | "demo";
  baseUrl?: string;
  apiKey?: string;
  /** Set for Azure, which uses OpenAI's API with its own header for the key and its own route for audio. */
  azure?: true;
}

export interface DiscordSettings {
  token: string;
  /**
   * The Discord servers that the bot serves. A direct message counts toward the first of them that its author
   * is a member of.
   */
  guildIds: string[];
  apiUrl?: string;
}

export interface SlackSettings {
  botToken: string;
  /** If set, the bot uses Socket Mode. Otherwise it uses HTTP mode, which needs `signingSecret`. */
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

/** How to start or reach one MCP server. `name` is the name that `admin tools` takes. */
export type McpSettings = { name: string } & (
  | { command: string; args: string[]; env: Record<string, string>; cwd?: string }
  | { url: string; headers: Record<string, string>; sse: boolean }
);
