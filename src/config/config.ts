import { z } from "zod";
import type {
  DiscordSettings,
  McpSettings,
  ProviderSettings,
  SearchSettings,
  SlackSettings,
} from "../domain/service-settings.js";
import { SetupError } from "../support/errors.js";
import type { ProxySettings } from "../support/proxy-rule.js";
import { loadMcpConfig } from "./mcp-config.js";
import {
  parseChatModelIds,
  parseEmbeddingModelId,
  parseImageModelIds,
  parseTranscriptionModelId,
} from "./model-ids.js";
import { resolveEndpoint } from "./provider-settings.js";
import { isProxySetting, proxyConfig, proxyUrl, withUpperCaseProxies } from "./proxy-settings.js";
import {
  commaList,
  extractUrlPasswords,
  hostList,
  httpUrl,
  oneOf,
  optionalText,
  resolvePath,
  unquote,
  wholeNumber,
} from "./values.js";

/**
 * Validates every setting that has a fixed name. Each error message is shown after the setting's name, and
 * completes that sentence.
 */
export const settingsSchema = z.object({
  MONGODB_URI: z
    .string()
    .regex(/^mongodb(\+srv)?:\/\/\S+$/, "must start with mongodb:// or mongodb+srv:// and hold no spaces")
    .optional(),
  DATA_DIR: z.string().default("./data"),
  MONGOD_SOURCE: oneOf("auto", "official", "conda", "pypi").default("auto"),
  SLACK_BOT_TOKEN: optionalText.refine(
    (token) => !token?.startsWith("xapp-"),
    "holds an app-level token (xapp-), which belongs in SLACK_APP_TOKEN",
  ),
  SLACK_APP_TOKEN: optionalText.refine(
    (token) => !token?.startsWith("xoxb-"),
    "holds a bot token (xoxb-), which belongs in SLACK_BOT_TOKEN",
  ),
  SLACK_SIGNING_SECRET: optionalText,
  // The prefix goes before the name of each slash command. Slack allows 32 characters in a name, and Quorum's
  // longest, "/consolidate", takes 12 of them.
  SLACK_COMMAND_PREFIX: z
    .string()
    .toLowerCase()
    .regex(/^\/?[\w-]{1,20}$/, "must be at most 20 letters, digits, hyphens or underscores")
    .transform((prefix) => prefix.replace("/", ""))
    .default(""),
  SLACK_API_URL: httpUrl,
  DISCORD_TOKEN: optionalText,
  DISCORD_GUILD_IDS: commaList.refine(
    (ids) => ids.every((id) => /^\d+$/.test(id)),
    "must be server ids (digits only), separated by commas",
  ),
  DISCORD_API_URL: httpUrl,
  OPENAI_API_KEY: optionalText,
  OPENAI_BASE_URL: httpUrl,
  ANTHROPIC_API_KEY: optionalText,
  GOOGLE_GENERATIVE_AI_API_KEY: optionalText,
  OPENROUTER_API_KEY: optionalText,
  OLLAMA_BASE_URL: httpUrl,
  MODELS: commaList,
  DEFAULT_MODEL: optionalText,
  COMPARE_MODELS: commaList,
  SUMMARY_MODEL: optionalText,
  IMAGE_MODELS: commaList,
  TRANSCRIPTION_MODEL: optionalText,
  EMBEDDING_MODEL: optionalText,
  LINK_HOSTS: hostList,
  SEARXNG_URL: httpUrl,
  BRAVE_API_KEY: optionalText,
  BRAVE_API_URL: httpUrl,
  TAVILY_API_KEY: optionalText,
  TAVILY_API_URL: httpUrl,
  MCP_CONFIG: optionalText,
  HTTPS_PROXY: proxyUrl,
  HTTP_PROXY: proxyUrl,
  NO_PROXY: optionalText,
  ADMIN_USER_IDS: commaList,
  USER_REQUESTS_PER_MINUTE: wholeNumber(1, 1_000_000_000).default(20),
  MAX_CONCURRENT_GENERATIONS: wholeNumber(1, 1_000_000).default(500),
  RATE_LIMIT_SCALE: z.coerce.number("must be a number above 0, such as 1 or 2.5").positive().default(1),
  SHUTDOWN_GRACE_SECONDS: wholeNumber(0, 3600).default(10),
  HOST: z.string().default("127.0.0.1"),
  PORT: wholeNumber(0, 65_535).default(3000),
  LOG_LEVEL: oneOf("trace", "debug", "info", "warn", "error", "fatal", "silent").default("info"),
});

type Settings = z.output<typeof settingsSchema>;
type Values = Record<string, string>;

/** The validated configuration of the whole application. */
export interface Config {
  mongodbUri?: string;
  /** An absolute path. */
  dataDir: string;
  mongodSource: Settings["MONGOD_SOURCE"];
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
  logLevel: Settings["LOG_LEVEL"];
  /** Every token, key and URI password, for the logger to scrub. */
  secrets: string[];
}

const CUSTOM_PROVIDER_SETTING = /^PROVIDER_(\w+)_(?:BASE_URL|API_KEY|KIND)$/;
const providerKind = oneOf("openai-compatible", "openai", "anthropic", "google", "azure").default(
  "openai-compatible",
);

export const isSetting = (name: string): boolean =>
  Object.hasOwn(settingsSchema.shape, name) || CUSTOM_PROVIDER_SETTING.test(name) || isProxySetting(name);

/** Builds the configuration from environment variables. Throws a `SetupError` that names what is invalid. */
export function loadConfig(env: Record<string, string | undefined>): Config {
  const values = pickSettings(env);
  const settings = parseOrThrow(settingsSchema, values);
  const builtIn = builtInProviders(settings);
  const providers = [...builtIn, ...customProviders(values, builtIn)];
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

/** Picks Quorum's settings from the environment, unquoted. An empty value counts as unset. */
function pickSettings(env: Record<string, string | undefined>): Values {
  const entries = Object.entries(withUpperCaseProxies(env))
    .filter(([name]) => isSetting(name))
    .map(([name, value]) => [name, unquote(value ?? "")]);
  return Object.fromEntries(entries.filter(([, value]) => value));
}

function parseOrThrow<Output>(schema: z.ZodType<Output>, values: Values): Output {
  const result = schema.safeParse(values);
  if (result.success) return result.data;
  throw new SetupError(
    result.error.issues.map((issue) => `${issue.path.join()} ${issue.message}.`).join(" "),
  );
}

function slackConfig(settings: Settings): Config["slack"] {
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

function discordConfig(settings: Settings): Config["discord"] {
  const { DISCORD_TOKEN: token, DISCORD_GUILD_IDS: guildIds, DISCORD_API_URL: url } = settings;
  return token ? { token, guildIds, apiUrl: url && withoutTrailingSlash(url) } : undefined;
}

/**
 * Chooses the first search engine that is configured. There is no fallback to another engine, which would
 * send queries where the operator did not intend.
 */
function searchConfig(settings: Settings): Config["search"] {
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

function withoutTrailingSlash(url: string): string {
  return url.replace(/\/+$/, "");
}

function builtInProviders(settings: Settings): ProviderSettings[] {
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
function customProviders(values: Values, builtIn: ProviderSettings[]): ProviderSettings[] {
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

function collectSecrets(values: Values): string[] {
  const secrets = Object.entries(values).flatMap(([name, value]) => {
    if (/_(TOKEN|SECRET|KEY)$/.test(name)) return [value];
    return /_(URI|URL|PROXY)$/.test(name) ? extractUrlPasswords(value) : [];
  });
  return [...new Set(secrets)];
}
