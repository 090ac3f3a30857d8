// Runs Quorum against the tests' Slack stand-in, with this terminal as one person's Slack client.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { startApp } from "../../src/app.js";
import { DEMO_PROVIDER } from "../../src/catalog/base-catalog.js";
import { type Config, loadConfig } from "../../src/config/config.js";
import { readEnvFile } from "../../src/config/env-file.js";
import { SetupError } from "../../src/support/errors.js";
import { LOOPBACK } from "../../src/support/proxy-rule.js";
import { startSlack } from "../../test/stand-ins/slack/index.js";
import { SampleChannel } from "./sample-channel.js";

/** The settings that could reach a real chat service, or the team's own database or MCP servers. */
const REAL_SERVICE_SETTING = /^(SLACK_|DISCORD_|MONGODB_URI$|MCP_CONFIG$)/;

/** Returns the usual settings, with the stand-in as the only platform and a database of its own. */
function loadStandInConfig(standInSettings: Record<string, string>): Config {
  const settings = [readEnvFile(".env", console.error), process.env]
    .flatMap((source) => Object.entries(source))
    .filter(([name, value]) => value && !REAL_SERVICE_SETTING.test(name));
  const config = loadConfig({ ...Object.fromEntries(settings), ...standInSettings });
  // The default level's routine lines would bury the chat.
  if (config.logLevel === "info") config.logLevel = "warn";
  // A proxy could not reach the stand-in, and `NO_PROXY` may not list it.
  if (config.proxy) config.proxy.exempt = [...config.proxy.exempt, ...LOOPBACK];
  return config.providers.length > 0 ? config : { ...config, providers: [DEMO_PROVIDER] };
}

const dataDir = mkdtempSync(join(tmpdir(), "quorum-try-slack-"));
process.on("exit", () => rmSync(dataDir, { recursive: true, force: true }));
const slack = await startSlack();
const input = createInterface({
  input: process.stdin,
  output: process.stdin.isTTY ? process.stdout : undefined,
});
const lines = input[Symbol.asyncIterator]();
const interrupted = new Promise<void>((resolve) => {
  input.on("SIGINT", resolve);
  // Standard output fails once the program that reads it has ended.
  process.stdout.on("error", () => resolve());
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => resolve());
});

async function converse(channel: SampleChannel): Promise<void> {
  const prompt = (): void => {
    if (!input.terminal) return;
    console.log();
    input.prompt();
  };
  await channel.open();
  prompt();
  for await (const line of lines) {
    if (!input.terminal) console.log(`\n> ${line}`);
    if (line.trim() === "/exit") return;
    await channel.type(line.trim());
    prompt();
  }
}

try {
  const config = loadStandInConfig({ ...slack.env, DATA_DIR: dataDir });
  const app = await startApp(config, { role: "all", console: false, http: false });
  await Promise.race([interrupted, converse(new SampleChannel(slack, app.services))]).finally(() =>
    app.stop(0),
  );
} catch (error) {
  console.error(error instanceof SetupError ? `quorum: ${error.message}` : error);
  process.exitCode = 1;
}
process.stdout.write("", () => process.exit());
