import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startModelServer } from "../stand-ins/models.js";
import { runQuorum, spawnQuorum } from "../support/cli.js";
import { freshDatabaseUri } from "../support/mongo.js";
import { SCRATCH } from "../support/scratch.js";
import { gate, until } from "../support/team.js";

const MAIN_JOB = "/compare Why is the sky blue?\n/consolidate\n/compact\n";

async function lab() {
  const models = await startModelServer();
  onTestFinished(() => models.stop());
  return { models, env: { PROVIDER_LAB_BASE_URL: models.url, MODELS: "lab:alpha,lab:beta,lab:gamma" } };
}

async function emptyFolder() {
  const folder = await mkdtemp(join(SCRATCH, "quorum-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

test("piped lines run on the embedded database, and the next start resumes the new conversation", async () => {
  const { models, env } = await lab();
  const folder = await emptyFolder();
  await writeFile(join(folder, ".env"), `\ufeffMODELS="${env.MODELS}"\r\n`, "utf16le");
  const settings = { PROVIDER_LAB_BASE_URL: env.PROVIDER_LAB_BASE_URL };

  const first = await runQuorum(["console"], settings, MAIN_JOB, folder);
  expect(first.code).toBe(0);
  expect(first.stdout).toMatch(
    /from alpha[\s\S]*from beta[\s\S]*from gamma[\s\S]*Consolidated answer[\s\S]*Recap from previous/,
  );
  expect(first.stdout).not.toContain("\u001b");
  expect(models.requests).toHaveLength(5);

  expect((await runQuorum(["console"], settings, "And then?\n", folder)).code).toBe(0);
  expect(models.requests.at(-1).text).toContain("Recap from previous conversation");
});

test("with no settings, start opens the console on demo models and serves the health routes", async () => {
  const quorum = spawnQuorum(["start"], { MONGODB_URI: freshDatabaseUri(), PORT: "0", LOG_LEVEL: "info" });
  const port = await quorum.ready();
  expect((await fetch(`http://127.0.0.1:${port}/readyz`)).status).toBe(200);
  quorum.child.stdin.end(MAIN_JOB);
  const { code, stdout, stderr } = await quorum.exited;
  expect(code).toBe(0);
  expect(stdout).toMatch(/Recap from previous conversation[\s\S]*not a language model/);
  expect(stderr).not.toContain("sky blue");
});

test("with the default port taken, start still opens the console", async () => {
  // If something else has the port already, that serves as well.
  const other = createServer().listen(3000, "127.0.0.1");
  await once(other, "listening").catch(() => {});
  const { code, stderr } = await runQuorum(["start"], { MONGODB_URI: freshDatabaseUri() }).finally(() =>
    other.close(),
  );
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining("Port 3000 is taken") });
});

test("Ctrl-C stops the answer first", async () => {
  const { models, env } = await lab();
  models.respond(() => ({ chunks: ["Once upon", gate().opened] }));
  const quorum = spawnQuorum(["console"], { ...env, MONGODB_URI: freshDatabaseUri() });
  quorum.child.stdin.write("Tell a story\n");
  await until(() => expect(quorum.output.stdout).toContain("Once upon"));
  quorum.child.kill("SIGINT");
  await until(() => expect(models.requests[0].closedEarly).toBe(true));
  quorum.child.stdin.end("/quorum model\n");
  expect(await quorum.exited).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Stopped by You[\s\S]*lab:alpha/),
  });
});

test.each([
  ["PORT", { PORT: "eighty" }],
  ["DEFAULT_MODEL", { DEFAULT_MODEL: "lab:nope" }],
  ["MONGODB_URI", { MONGODB_URI: "mongodb://user:hunter2@127.0.0.1:1/quorum" }],
  ["MONGODB_URI: it is not a valid address", { MONGODB_URI: "mongodb://user:hunter2/3@127.0.0.1:1/quorum" }],
])("a wrong %s stops start-up with one line that names it", async (setting, env) => {
  const { code, stderr } = await runQuorum(["start"], env, "", await emptyFolder());
  expect(code).toBe(1);
  expect(stderr).toMatch(new RegExp(`^quorum: [^\\n]*${setting}[^\\n]*\\n$`));
  expect(stderr).not.toContain("hunter2");
});

test("the console's help has no mentions, and a first question is not greeted as a direct chat's is", async () => {
  const { env } = await lab();
  const settings = { ...env, MONGODB_URI: freshDatabaseUri() };
  const { stdout, stderr } = await runQuorum(["console"], settings, "Why?\n/help\n/model auto\n/help all\n");
  expect(stdout).toMatch(/Ask a question[\s\S]*is now `auto`[\s\S]*Comparing models/);
  expect(stdout + stderr).not.toMatch(/@Quorum|I am Quorum|There is no/);
});

test("a plain answer lists Second opinion, which its number or /compare asks for", async () => {
  const { models, env } = await lab();
  const settings = { ...env, MONGODB_URI: freshDatabaseUri() };
  const { stdout } = await runQuorum(
    ["console"],
    settings,
    "One?\n/1\nTwo?\n/compare\n/vote b\n",
    await emptyFolder(),
  );
  expect(stdout).toMatch(
    /\/1 Second opinion[\s\S]*C · lab:gamma[\s\S]*> Two\?[\s\S]*C · lab:gamma[\s\S]*1 vote: B 1/,
  );
  const asked = models.requests.filter(({ body }) => !body.response_format).map(({ model }) => model);
  expect(asked.sort()).toEqual(["alpha", "alpha", "beta", "beta", "gamma", "gamma"]);
});
