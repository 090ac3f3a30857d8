import { z } from "zod";
import { SetupError } from "../support/errors.js";
import { isProxySetting, proxyUrl, withUpperCaseProxies } from "./proxy-settings.js";
import { commaList, hostList, httpUrl, oneOf, optionalText, unquote, wholeNumber } from "./values.js";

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

/** The settings with fixed names, validated and with their defaults. */
export type ParsedEnvironment = z.output<typeof settingsSchema>;
/** Quorum's environment variables by name, not yet validated. */
export type RawEnvironment = Record<string, string>;

/** Matches the settings of a custom provider, and captures its label: `LAB` in `PROVIDER_LAB_BASE_URL`. */
export const CUSTOM_PROVIDER_SETTING = /^PROVIDER_(\w+)_(?:BASE_URL|API_KEY|KIND)$/;

export const isSetting = (name: string): boolean =>
  Object.hasOwn(settingsSchema.shape, name) || CUSTOM_PROVIDER_SETTING.test(name) || isProxySetting(name);

/** Picks Quorum's settings from the environment, unquoted. An empty value counts as unset. */
export function pickSettings(env: Record<string, string | undefined>): RawEnvironment {
  const entries = Object.entries(withUpperCaseProxies(env))
    .filter(([name]) => isSetting(name))
    .map(([name, value]) => [name, unquote(value ?? "")]);
  return Object.fromEntries(entries.filter(([, value]) => value));
}

/** Validates settings against a schema. Throws one `SetupError` that names every invalid setting. */
export function parseOrThrow<Output>(schema: z.ZodType<Output>, values: RawEnvironment): Output {
  const result = schema.safeParse(values);
  if (result.success) return result.data;
  throw new SetupError(
    result.error.issues.map((issue) => `${issue.path.join()} ${issue.message}.`).join(" "),
  );
}
