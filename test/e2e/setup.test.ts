import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { startDiscord } from "../stand-ins/discord/index.js";
import { startModelServer } from "../stand-ins/models.js";
import { startSlack } from "../stand-ins/slack/index.js";
import { runQuorum } from "../support/cli.js";
import { freshDatabaseUri } from "../support/mongo.js";

async function settingsFor(slackOptions = {}) {
  const servers = await Promise.all([startSlack(slackOptions), startDiscord(), startModelServer()]);
  onTestFinished(() => Promise.all(servers.map((server) => server.stop())));
  const [slack, discord, models] = servers;
  return {
    ...slack.env,
    ...discord.env,
    MONGODB_URI: freshDatabaseUri(),
    PROVIDER_LAB_BASE_URL: models.url,
    MODELS: "lab:alpha,lab:btea",
  };
}

test("doctor passes a sound set-up, and doubts a model that the server does not list", async () => {
  const { code, stdout } = await runQuorum(["doctor"], await settingsFor());
  expect(stdout).toMatch(/ok +Database: MongoDB[\s\S]*but not btea[\s\S]*Slack[\s\S]*Discord/);
  expect(code).toBe(0);
});

test("doctor says how to fix each failure, and shows no secret", async () => {
  const settings = await settingsFor({ missingScopes: ["files:read"] });
  const broken = { DISCORD_TOKEN: "wrong.discord.token", PROVIDER_OFF_BASE_URL: "http://127.0.0.1:1/v1" };
  const { code, stdout } = await runQuorum(["doctor"], { ...settings, ...broken });
  for (const fix of [/FAIL.*PROVIDER_OFF_BASE_URL/, /FAIL.*files:read/, /FAIL.*DISCORD_TOKEN/])
    expect(stdout).toMatch(fix);
  expect(stdout).not.toContain(broken.DISCORD_TOKEN);
  expect(stdout).toContain("docs/guide/troubleshooting.md");
  expect(code).toBe(1);
});

test("--version and doctor give the package's version, even beside a wrong setting", async () => {
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  expect((await runQuorum(["--version"], {})).stdout).toBe(`${version}\n`);
  expect(await runQuorum(["doctor"], { PORT: "none" })).toMatchObject({
    code: 1,
    stdout: `Quorum ${version} on Node ${process.versions.node}\n`,
  });
});

test("manifest needs no token and takes the prefix; invite prints the link", async () => {
  const { stdout } = await runQuorum(["manifest"], { SLACK_COMMAND_PREFIX: "q-" });
  const commands = JSON.parse(stdout).features.slash_commands.map(({ command }) => command);
  expect(commands).toEqual(["/q-compare", "/q-consolidate", "/q-compact", "/q-quorum"]);
  expect((await runQuorum(["invite"], await settingsFor())).stdout).toContain("permissions=377957239808");
  expect(await runQuorum(["invite"], {})).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("DISCORD_TOKEN"),
  });
});
