import { Command, Option } from "commander";
import type { App, AppOptions } from "./app.js";
import type { Config } from "./config/config.js";
import { once } from "./support/async.js";
import { SetupError } from "./support/errors.js";
import { pluralize } from "./support/text.js";
import { VERSION } from "./support/version.js";

// Each command imports what it needs when it runs, so that --help and --version answer at once.

/**
 * A gateway connects to the chat platforms, a worker calls the models, and `all` does both in one process.
 */
const ROLES: AppOptions["role"][] = ["all", "gateway", "worker"];
/**
 * How long past the grace period a shutdown may take, for example in a database outage, before the process
 * exits anyway.
 */
const SHUTDOWN_SLACK_MS = 15_000;

export const printToStderr = (line: string): void => void process.stderr.write(`quorum: ${line}\n`);

/** Returns the non-empty variables of `.env` and the environment. The environment takes precedence. */
const readVariables = once(async (): Promise<Record<string, string | undefined>> => {
  const { readEnvFile } = await import("./config/env-file.js");
  const { withUpperCaseProxies } = await import("./config/proxy-settings.js");
  const entries = [readEnvFile(".env", printToStderr), process.env].flatMap((source) =>
    Object.entries(withUpperCaseProxies(source)).filter(([, value]) => value),
  );
  return Object.fromEntries(entries);
});

async function readConfig(): Promise<Config> {
  const { loadConfig } = await import("./config/config.js");
  return loadConfig(await readVariables());
}

/** Runs the app until a signal arrives or the console is closed, and then shuts it down. */
async function runApp(options: AppOptions): Promise<void> {
  const config = await readConfig();
  // Routine log lines would mix with the console's answers, so the level `info` is lowered to `warn`. A
  // `LOG_LEVEL=info` in the real environment is respected, but one in `.env` is not, because most such files
  // only copy it from the example file.
  if (options.console && config.logLevel === "info" && !process.env.LOG_LEVEL) config.logLevel = "warn";
  const signals = options.console ? ["SIGTERM", "SIGHUP"] : ["SIGTERM", "SIGINT"];
  let app: App | undefined;
  const signalled = new Promise<void>((resolve) => {
    // During start-up a signal exits at once: there is no work to finish, and a platform that is down could
    // block start-up for ever.
    for (const signal of signals) process.once(signal, () => (app ? resolve() : process.exit(0)));
  });
  const { startApp } = await import("./app.js");
  app = await startApp(config, options);
  const { log } = app.services;
  process.on("unhandledRejection", (err) => log.error({ err }, "unhandled rejection"));

  await Promise.race([signalled, app.finished ?? signalled]);
  // A person who leaves the console is not kept waiting. Unfinished work resumes when the console is next
  // opened.
  const graceMs = options.console ? 0 : config.shutdownGraceSeconds * 1000;
  setTimeout(() => process.exit(0), graceMs + SHUTDOWN_SLACK_MS);
  await app.stop(graceMs).catch((err) => log.warn({ err }, "could not stop cleanly"));
}

/** The `quorum` program and its commands. `cli.ts` runs it, and the reference is generated from it. */
export const program: Command = new Command("quorum")
  .description("A Slack and Discord bot that shows a team which language model is best at its own work.")
  .version(VERSION);

program
  .command("start")
  .description("connect the platforms that have tokens; with none, open the console")
  .addOption(
    new Option("--role <role>", "this process's share of the work, where several run")
      .choices(ROLES)
      .default("all"),
  )
  .action(async ({ role }: Pick<AppOptions, "role">) => {
    const { slack, discord } = await readConfig();
    if (role === "gateway" && !slack && !discord) {
      throw new SetupError("--role gateway needs SLACK_BOT_TOKEN or DISCORD_TOKEN.");
    }
    const console = role === "all" && !slack && !discord;
    const { HOST, PORT } = await readVariables();
    // Someone who is trying Quorum in the console, and has set neither HOST nor PORT, should not be stopped
    // because another program has the default port. "if-free" then runs without the health and metrics
    // routes.
    return runApp({ role, console, http: console && !HOST && !PORT ? "if-free" : true });
  });

program
  .command("console")
  .description("use the bot in this terminal, or on piped lines")
  .action(() => runApp({ role: "all", console: true, http: false }));

program
  .command("doctor")
  .description("check the database, the platforms and each provider, and say how to fix what fails")
  .action(async () => {
    // The version comes first, so that it shows even if a wrong setting ends the command.
    console.log(`Quorum ${VERSION} on Node ${process.versions.node}`);
    const { runDoctorChecks } = await import("./doctor.js");
    const checks = await runDoctorChecks(await readConfig());
    for (const { name, ok, detail } of checks) console.log(`${ok ? "ok  " : "FAIL"}  ${name}: ${detail}`);
    if (checks.every(({ ok }) => ok)) return;
    console.log("\nFor more help, see docs/guide/troubleshooting.md.");
    process.exitCode = 1;
  });

program
  .command("manifest")
  .description("print the manifest from which to create the Slack app")
  .option("--url <url>", "this bot's public address, for HTTP mode instead of Socket Mode")
  .option("--link", "print the address that creates the app in one click instead")
  .action(async ({ url, link }: { url?: string; link?: boolean }) => {
    if (url && !/^https:\/\/[^\s/]+/.test(url)) throw new SetupError("--url must be an https:// address.");
    const { manifestLink, slackManifest } = await import("./platforms/slack/manifest.js");
    const { COMMANDS } = await import("./commands/index.js");
    const { loadCommandPrefix } = await import("./config/config.js");
    // The manifest is needed before any token exists, so only the command prefix is read from the settings.
    const commandPrefix = loadCommandPrefix(await readVariables());
    const manifest = slackManifest(COMMANDS, { commandPrefix, requestUrl: url });
    console.log(link ? manifestLink(manifest) : JSON.stringify(manifest, null, 2));
  });

program
  .command("invite")
  .description("print the link that adds the bot to a Discord server")
  .action(async () => {
    const { discord, proxy } = await readConfig();
    if (!discord)
      throw new SetupError(
        "DISCORD_TOKEN is not set. To get one, see docs/guide/getting-started.md#connect-discord.",
      );
    (await import("./support/proxy.js")).useProxy(proxy);
    const { discordInviteUrl } = await import("./platforms/discord/invite.js");
    console.log(await discordInviteUrl(discord));
  });

const mcp = program.command("mcp").description("manage the sign-ins of MCP servers that use OAuth");

mcp
  .command("login")
  .description("sign in to a server, for everyone who may use it")
  .argument("<name>", "the server's name in MCP_CONFIG")
  .action(async (name: string) => {
    const { logIn } = await import("./mcp-login.js");
    const { stdin: input, stdout } = process;
    const output = input.isTTY && stdout.isTTY ? stdout : undefined;
    await logIn(await readConfig(), name, { input, output, print: console.log });
  });

mcp
  .command("logout")
  .description("delete a server's tokens")
  .argument("<name>", "the server's name in MCP_CONFIG")
  .action(async (name: string) => {
    const { logOut } = await import("./mcp-login.js");
    console.log(await logOut(await readConfig(), name));
  });

program
  .command("backup")
  .description("save the database to a new file")
  .argument("<file>", "the file to create")
  .action(async (file: string) => {
    const { createBackup } = await import("./db/backup.js");
    console.log(`Saved ${pluralize(await createBackup(await readConfig(), file), "document")} to ${file}.`);
  });

program
  .command("restore")
  .description("load a backup into a database that has no data")
  .argument("<file>", "a file that `quorum backup` made")
  .action(async (file: string) => {
    const { restoreBackup } = await import("./db/backup.js");
    console.log(
      `Restored ${pluralize(await restoreBackup(await readConfig(), file), "document")} from ${file}.`,
    );
  });
