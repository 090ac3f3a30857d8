import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.js";
import { readEnvFile } from "../../src/config/env-file.js";
import { settingsSchema } from "../../src/config/environment.js";
import { SetupError } from "../../src/support/errors.js";

const LAB = { PROVIDER_LAB_BASE_URL: "http://127.0.0.1:8080/v1" };

test("DATA_DIR may start at the home folder", () => {
  expect(loadConfig({ DATA_DIR: "~/quorum" }).dataDir).toBe(resolve(homedir(), "quorum"));
  expect(loadConfig({ DATA_DIR: "~quorum" }).dataDir).toBe(resolve("~quorum"));
});

test("works with no settings", () => {
  expect(loadConfig({ PATH: "/bin", PORT: "", SLACK_BOT_TOKEN: ' "" ' })).toEqual({
    dataDir: resolve("data"),
    mongodSource: "auto",
    linkHosts: [],
    mcpServers: [],
    providers: [],
    models: [],
    compareModels: [],
    imageModels: [],
    adminUserIds: [],
    userRequestsPerMinute: 20,
    maxConcurrentGenerations: 500,
    rateLimitScale: 1,
    shutdownGraceSeconds: 10,
    host: "127.0.0.1",
    port: 3000,
    logLevel: "info",
    secrets: [],
  });
});

test("takes values as people type them", () => {
  const config = loadConfig({
    ...LAB,
    SLACK_BOT_TOKEN: ' "xoxb-1" ',
    SLACK_APP_TOKEN: "“xapp-1”",
    SLACK_COMMAND_PREFIX: "/Q-",
    DISCORD_TOKEN: "' abc '\r",
    DISCORD_GUILD_IDS: '"1", "2",',
    MODELS: "Lab:Qwen/Qwen3:8b , lab:b,lab:b",
    LOG_LEVEL: "DEBUG",
    PORT: "0",
    RATE_LIMIT_SCALE: "0.5",
  });
  expect(config).toMatchObject({
    slack: { botToken: "xoxb-1", appToken: "xapp-1", commandPrefix: "q-" },
    discord: { token: "abc", guildIds: ["1", "2"] },
    models: ["lab:Qwen/Qwen3:8b", "lab:b"],
    logLevel: "debug",
    port: 0,
    rateLimitScale: 0.5,
  });
});

test("lists the built-in providers, then the custom ones", () => {
  const { providers } = loadConfig({
    ...LAB,
    PROVIDER_MY_BOX_BASE_URL: "http://127.0.0.1:1/v1/",
    PROVIDER_MY_BOX_API_KEY: "box",
    OLLAMA_BASE_URL: "http://127.0.0.1:11434",
    OPENROUTER_API_KEY: "r",
    GOOGLE_GENERATIVE_AI_API_KEY: "g",
    ANTHROPIC_API_KEY: "a",
    OPENAI_BASE_URL: "http://127.0.0.1:2/v1",
  });
  expect(providers).toEqual([
    { name: "openai", api: "openai", baseUrl: "http://127.0.0.1:2/v1" },
    { name: "anthropic", api: "anthropic", apiKey: "a" },
    { name: "google", api: "google", apiKey: "g" },
    { name: "openrouter", api: "openai-compatible", apiKey: "r", baseUrl: "https://openrouter.ai/api/v1" },
    { name: "ollama", api: "openai-compatible", baseUrl: "http://127.0.0.1:11434/v1" },
    { name: "lab", api: "openai-compatible", baseUrl: "http://127.0.0.1:8080/v1" },
    { name: "my_box", api: "openai-compatible", apiKey: "box", baseUrl: "http://127.0.0.1:1/v1" },
  ]);
});

test.each(["", "/", "/v1", "/v1/"])("Ollama's URL may end in '%s'", (end) => {
  const { providers } = loadConfig({ OLLAMA_BASE_URL: `http://ollama:11434${end}` });
  expect(providers[0].baseUrl).toBe("http://ollama:11434/v1");
});

test("collects every secret", () => {
  const { secrets } = loadConfig({
    MONGODB_URI: "mongodb://me:p%40ss@a:1,b:2/quorum",
    SLACK_BOT_TOKEN: "bot",
    SLACK_SIGNING_SECRET: "signing",
    PROVIDER_LAB_BASE_URL: "https://me:basic@lab.example/v1",
    PROVIDER_LAB_API_KEY: "key",
  });
  expect(secrets).toEqual(["p%40ss", "p@ss", "bot", "signing", "basic", "key"]);
});

test.each([
  [{ ...LAB, PROVIDER_LAB_KIND: "hunter2" }, /^PROVIDER_LAB_KIND must be one of openai-compatible, /],
  [{ PROVIDER_LAB_KIND: "azure" }, /^PROVIDER_LAB_KIND needs PROVIDER_LAB_BASE_URL/],
  [{ https_proxy: "socks5://me:hunter2@proxy:1080" }, /^HTTPS_PROXY must be an HTTP proxy/],
  [{ HTTP_PROXY: "http://me:hunter2%@proxy:3128" }, /^HTTP_PROXY .* percent-encoded/],
  [{ PORT: "70000" }, /^PORT must be a whole number from 0 to 65535/],
  [{ USER_REQUESTS_PER_MINUTE: "0" }, /^USER_REQUESTS_PER_MINUTE must be/],
  [{ MAX_CONCURRENT_GENERATIONS: "1.5" }, /^MAX_CONCURRENT_GENERATIONS must be/],
  [{ RATE_LIMIT_SCALE: "0" }, /^RATE_LIMIT_SCALE must be a number above 0/],
  [{ RATE_LIMIT_SCALE: "2,5" }, /^RATE_LIMIT_SCALE must be a number above 0/],
  [{ LOG_LEVEL: "loud", MONGOD_SOURCE: "npm" }, /^MONGOD_SOURCE must be one of .* LOG_LEVEL must be one of/],
  [{ MONGODB_URI: "postgres://me:hunter2@db/x" }, /^MONGODB_URI must start with mongodb/],
  [{ OLLAMA_BASE_URL: "localhost:11434" }, /^OLLAMA_BASE_URL must be a URL/],
  [{ PROVIDER_LAB_BASE_URL: "hunter2" }, /^PROVIDER_LAB_BASE_URL must be a URL/],
  [{ PROVIDER_LAB_API_KEY: "hunter2" }, /needs PROVIDER_LAB_BASE_URL/],
  [{ PROVIDER_DEMO_BASE_URL: "http://a" }, /"demo" is taken/],
  [{ PROVIDER_OPENAI_BASE_URL: "http://a", OPENAI_API_KEY: "hunter2" }, /"openai" is taken/],
  [{ SLACK_BOT_TOKEN: "xoxb-hunter2" }, /needs SLACK_APP_TOKEN .* or SLACK_SIGNING_SECRET/],
  [{ SLACK_APP_TOKEN: "xapp-hunter2" }, /^SLACK_APP_TOKEN needs SLACK_BOT_TOKEN/],
  [{ SLACK_BOT_TOKEN: "xapp-hunter2", SLACK_APP_TOKEN: "xoxb-hunter2" }, /belongs in SLACK_APP_TOKEN/],
  [{ SLACK_COMMAND_PREFIX: "my bot" }, /^SLACK_COMMAND_PREFIX must be/],
  [{ DISCORD_GUILD_IDS: "My Server" }, /^DISCORD_GUILD_IDS must be server ids/],
  [{ ...LAB, MODELS: "lab:a,hunter2" }, /^MODELS entry 2 must be provider:name/],
  [{ ...LAB, MODELS: "lab:a lab:b" }, /^MODELS entry 1 .* commas/],
  [{ ...LAB, MODELS: "openai:gpt" }, /^MODELS entry 1 needs the provider "openai".*configured: lab/],
])("refuses %j in one line, with no secret", (env, message) => {
  expect(() => loadConfig(env)).toThrow(SetupError);
  expect(() => loadConfig(env)).toThrow(message);
  expect(() => loadConfig(env)).not.toThrow(/hunter2|\n/);
});

const namesWith = (label) =>
  [
    ...Object.keys(settingsSchema.shape),
    `PROVIDER_${label}_BASE_URL`,
    `PROVIDER_${label}_API_KEY`,
    `PROVIDER_${label}_KIND`,
  ].sort();

test(".env.example lists every setting, and changes nothing if copied as it is", () => {
  const example = readEnvFile(".env.example");
  expect(Object.keys(example).sort()).toEqual(namesWith("LAB"));
  expect(loadConfig(example)).toEqual(loadConfig({}));
});

test("the reference lists every setting", () => {
  const rows = [...readFileSync("docs/reference/settings.md", "utf8").matchAll(/^\| `([A-Z_<>]+)` \|/gm)];
  expect(rows.map(([, name]) => name).sort()).toEqual(namesWith("<NAME>"));
});
