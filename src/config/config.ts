import type {
  DiscordSettings,
  McpSettings,
  ProviderSettings,
  SearchSettings,
  SlackSettings,
} from "../domain/service-settings.js";
import { SetupError } from "../support/errors.js";
import type { ProxySettings } from "../support/proxy-rule.js";
import {
  type ParsedEnvironment,
  parseOrThrow,
  pickSettings,
  type RawEnvironment,
  settingsSchema,
} from "./environment.js";
import { loadMcpConfig } from "./mcp-config.js";
import {
  parseChatModelIds,
  parseEmbeddingModelId,
  parseImageModelIds,
  parseTranscriptionModelId,
} from "./model-ids.js";
import { listConfiguredProviders } from "./provider-settings.js";
import { proxyConfig } from "./proxy-settings.js";
import { extractUrlPasswords, resolvePath, withoutTrailingSlash } from "./values.js";

/** The validated configuration of the whole application. */
export interface Config {
  mongodbUri?: string;
  /** An absolute path. */
  dataDir: string;
  mongodSource: ParsedEnvironment["MONGOD_SOURCE"];
  slack?: SlackSettings;
  discord?: DiscordSettings;
  providers: ProviderSettings[];
  models: string[];
  defaultModel?: string;
  compareModels: string[];
  summaryModel?: string;
  imageModels: string[];
  transcriptionModel?: string;
  embeddingModel?: string;
  /**
   * The hosts whose links may be opened, where "public" means any public host. If empty, no link is opened.
   */
  linkHosts: string[];
  search?: SearchSettings;
  mcpServers: McpSettings[];
  proxy?: ProxySettings;
  adminUserIds: string[];
  userRequestsPerMinute: number;
  maxConcurrentGenerations: number;
  rateLimitScale: number;
  shutdownGraceSeconds: number;
  host: string;
  port: number;
  logLevel: ParsedEnvironment["LOG_LEVEL"];
  /** Every token, key and URI password, for the logger to scrub. */
  secrets: string[];
}

/** Builds the configuration from environment variables. Throws a `SetupError` that names what is invalid. */
export function loadConfig(env: Record<string, string | undefined>): Config {
  const values = pickSettings(env);
  const settings = parseOrThrow(settingsSchema, values);
  const providers = listConfiguredProviders(settings, values);
  const mcp = settings.MCP_CONFIG === undefined ? undefined : loadMcpConfig(settings.MCP_CONFIG, env);
  return {
    mongodbUri: settings.MONGODB_URI,
    dataDir: resolvePath(settings.DATA_DIR),
    mongodSource: settings.MONGOD_SOURCE,
    slack: slackConfig(settings),
    discord: discordConfig(settings),
    providers,
    models: parseChatModelIds(settings.MODELS, providers),
    defaultModel: settings.DEFAULT_MODEL,
    compareModels: settings.COMPARE_MODELS,
    summaryModel: settings.SUMMARY_MODEL,
    imageModels: parseImageModelIds(settings.IMAGE_MODELS, providers),
    transcriptionModel:
      settings.TRANSCRIPTION_MODEL && parseTranscriptionModelId(settings.TRANSCRIPTION_MODEL, providers),
    embeddingModel: settings.EMBEDDING_MODEL && parseEmbeddingModelId(settings.EMBEDDING_MODEL, providers),
    linkHosts: settings.LINK_HOSTS,
    search: searchConfig(settings),
    mcpServers: mcp?.servers ?? [],
    proxy: proxyConfig(settings),
    adminUserIds: settings.ADMIN_USER_IDS,
    userRequestsPerMinute: settings.USER_REQUESTS_PER_MINUTE,
    maxConcurrentGenerations: settings.MAX_CONCURRENT_GENERATIONS,
    rateLimitScale: settings.RATE_LIMIT_SCALE,
    shutdownGraceSeconds: settings.SHUTDOWN_GRACE_SECONDS,
    host: settings.HOST,
    port: settings.PORT,
    logLevel: settings.LOG_LEVEL,
    secrets: [...collectSecrets(values), ...(mcp?.secrets ?? [])],
  };
}

/** Reads only `SLACK_COMMAND_PREFIX`, so the other settings need not be valid. */
export function loadCommandPrefix(env: Record<string, string | undefined>): string {
  return parseOrThrow(settingsSchema.pick({ SLACK_COMMAND_PREFIX: true }), pickSettings(env))
    .SLACK_COMMAND_PREFIX;
}

function slackConfig(settings: ParsedEnvironment): Config["slack"] {
  const {
    SLACK_BOT_TOKEN: botToken,
    SLACK_APP_TOKEN: appToken,
    SLACK_SIGNING_SECRET: signingSecret,
  } = settings;
  if (!botToken) {
    if (!appToken && !signingSecret) return undefined;
    throw new SetupError(
      `${appToken ? "SLACK_APP_TOKEN" : "SLACK_SIGNING_SECRET"} needs SLACK_BOT_TOKEN too.`,
    );
  }
  if (!appToken && !signingSecret) {
    throw new SetupError(
      "SLACK_BOT_TOKEN needs SLACK_APP_TOKEN (Socket Mode) or SLACK_SIGNING_SECRET (HTTP mode) too.",
    );
  }
  const { SLACK_COMMAND_PREFIX: commandPrefix, SLACK_API_URL: apiUrl } = settings;
  return { botToken, appToken, signingSecret, commandPrefix, apiUrl };
}

function discordConfig(settings: ParsedEnvironment): Config["discord"] {
  const { DISCORD_TOKEN: token, DISCORD_GUILD_IDS: guildIds, DISCORD_API_URL: url } = settings;
  return token ? { token, guildIds, apiUrl: url && withoutTrailingSlash(url) } : undefined;
}

/**
 * Chooses the first search engine that is configured. There is no fallback to another engine, which would
 * send queries where the operator did not intend.
 */
function searchConfig(settings: ParsedEnvironment): Config["search"] {
  const { SEARXNG_URL: searxngUrl, BRAVE_API_KEY: brave, TAVILY_API_KEY: tavily } = settings;
  const { BRAVE_API_URL = "https://api.search.brave.com", TAVILY_API_URL = "https://api.tavily.com" } =
    settings;
  if (searxngUrl)
    return {
      engine: "searxng",
      url: withoutTrailingSlash(searxngUrl.replace(/[?#].*/, "")).replace(/\/search$/, ""),
    };
  if (brave) return { engine: "brave", url: withoutTrailingSlash(BRAVE_API_URL), apiKey: brave };
  return tavily ? { engine: "tavily", url: withoutTrailingSlash(TAVILY_API_URL), apiKey: tavily } : undefined;
}

function collectSecrets(values: RawEnvironment): string[] {
  const secrets = Object.entries(values).flatMap(([name, value]) => {
    if (/_(TOKEN|SECRET|KEY)$/.test(name)) return [value];
    return /_(URI|URL|PROXY)$/.test(name) ? extractUrlPasswords(value) : [];
  });
  return [...new Set(secrets)];
}
