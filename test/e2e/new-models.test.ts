import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { loadConfig } from "../../src/config/config.js";
import { createBackup, restoreBackup } from "../../src/db/backup.js";
import { Store } from "../../src/db/store.js";
import { checkForNewModels, NEW_MODELS_JOB } from "../../src/features/new-models/check.js";
import { startModelServer } from "../stand-ins/models.js";
import { startOllama } from "../stand-ins/ollama.js";
import { freshDatabaseUri } from "../support/mongo.js";
import { SCRATCH } from "../support/scratch.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

const OLD = ["alpha", "beta", "gamma"];
const ADD = "Add and try";

/** Starts a team whose providers have had their first listing, and whose channel gets the notices. */
async function startListening(platform = "slack", env = {}) {
  const team = await startTeam(platform, { env: { USER_REQUESTS_PER_MINUTE: "1000", ...env } });
  await until(async () => expect(await team.rows("modellistings")).toHaveLength(1));
  await team.asAdmin("notices on");
  const news = () => team.botMessages(null).filter(({ body }) => /^There (is a|are \d+) new/.test(body));
  return Object.assign(team, {
    news,
    /** Runs the job, with these models in the list besides the old ones, and returns all notices of models. */
    async check(...names) {
      if (names.length > 0) team.models.list(() => [...OLD, ...names]);
      await checkForNewModels(team.app.services);
      await team.quiet();
      return news();
    },
    addAndTry: (label = ADD) => team.press(news().at(-1), label, team.admin),
  });
}

async function startOtherServer(names) {
  const server = await startModelServer();
  onTestFinished(() => server.stop());
  server.list(() => names);
  return server;
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a new model is announced once, and its button adds it and offers a trial", async () => {
    const team = await startListening(platform);
    const { chat, admin, models } = team;
    for (let n = 0; n < 10; n++) await team.ask(`Is plan zz${n}x wise?`);
    expect(await team.check()).toEqual([]);
    await team.check("delta");
    const [notice, ...others] = await team.check();
    expect(others).toEqual([]);
    expect(notice.body).toMatch(/new model: `?lab:delta`? · price unknown/);
    expect(notice.buttons).toEqual([ADD]);

    expect(await team.press(notice, ADD)).toMatch(/for admins/);
    expect(await team.rows("models")).toEqual([]);
    expect(await team.addAndTry()).toMatch(/lab:delta`? has been added.*lab:alpha.*10 questions/s);
    expect(await team.addAndTry()).toMatch(/in the catalogue already.*10 questions/s);
    expect(await team.asAdmin("models history delta")).toMatch(/first:\s+\S+ #1 .*Root`? added$/);
    expect(models.requests).toHaveLength(10);

    models.respond(({ body }) => (body.response_format ? '{"reason":"Clear.","ranking":"1,2"}' : "Yes."));
    const offer = chat.privateReplies(admin).findLast(({ buttons }) => buttons.includes("Start"));
    await team.press(offer, "Start", admin);
    expect(models.requests.map(({ model }) => model)).toContain("delta");
    expect(chat.refusals).toEqual([]);
  });

  test("many models of several providers make one message, in which their names stay text", async () => {
    const listed = ["old"];
    const other = await startOtherServer(listed);
    const team = await startListening(platform, { PROVIDER_ZOO_BASE_URL: other.url });
    const long = Array.from({ length: 6 }, (_, n) => `${"l_".repeat(44)}${n}x`);
    listed.push(...Array.from({ length: 30 }, (_, n) => `maker/m${n}`));
    const before = team.botMessages(null).length;
    const [notice] = await team.check("<!channel> `x` [a](http://b.test)", "@everyone", ...long);
    expect(team.botMessages(null)).toHaveLength(before + 1);
    expect(notice.body).toMatch(/38 new models.*cannot be added under this name.*And 30 more/s);
    expect(notice.bodyLinks).toEqual([]);
    expect(new Set(notice.buttons).size).toBe(8);
    expect(await team.addAndTry("List all")).toContain("zoo:maker/m29");
    expect(await team.addAndTry(notice.buttons.at(-2))).toContain(`lab:${long[5]}`);
    expect(await team.rows("models")).toMatchObject([{ modelId: `lab:${long[5]}` }]);
    expect([team.chat.notified, team.chat.refusals]).toEqual([[], []]);
  });

  test("a deleted notice is not posted again", async () => {
    const team = await startListening(platform);
    const [notice] = await team.check("delta");
    team.chat.deleteMessage(notice);
    await until(async () => expect(await team.rows("tombstones")).toHaveLength(1));
    await team.restart();
    expect(await team.check()).toEqual([]);
  });
});

test("Agenda runs the job on the hour, and a restart does not delay it", async () => {
  const team = await startListening();
  const expectNextFullHour = async () => {
    const [{ nextRunAt }] = await team.rows("agendaJobs", { name: NEW_MODELS_JOB });
    expect([nextRunAt.getMinutes(), nextRunAt.getSeconds(), nextRunAt.getMilliseconds()]).toEqual([0, 0, 0]);
    expect(nextRunAt - Date.now()).toBeGreaterThan(0);
    expect(nextRunAt - Date.now()).toBeLessThanOrEqual(3600_000);
  };
  await until(expectNextFullHour);
  team.models.list(() => [...OLD, "delta"]);
  await team.store.connection
    .collection("agendaJobs")
    .updateOne({ name: NEW_MODELS_JOB }, { $set: { nextRunAt: new Date() } });
  await until(() => expect(team.news()).toHaveLength(1));
  await until(expectNextFullHour);
  await team.restart();
  await until(expectNextFullHour);
});

test("a provider that does not answer holds up neither the start nor the shutdown", async () => {
  const team = await startListening();
  const held = gate();
  onTestFinished(held.open);
  let asked = 0;
  team.models.list(() => {
    asked++;
    return held.opened.then(() => [...OLD, "delta"]);
  });
  const began = Date.now();
  await team.restart();
  await until(() => expect(asked).toBeGreaterThanOrEqual(2));
  await team.restart();
  // A request for a list is given up after ten seconds.
  expect(Date.now() - began).toBeLessThan(9000);
  held.open();
  await until(() => expect(team.news()).toHaveLength(1));
});

test("failed and empty listings change nothing, and a model that comes back is not new", async () => {
  const team = await startListening();
  await team.check("delta");
  const stored = await team.rows("modellistings");
  for (const names of [null, [], ["alpha"], [...OLD, "delta"]]) {
    team.models.list(() => names);
    expect(await team.check()).toHaveLength(1);
    expect(await team.rows("modellistings")).toEqual(stored);
  }
});

test("only chat models are announced, with the price that the library knows", async () => {
  const listed = ["gpt-4"];
  const openai = await startOtherServer(listed);
  const team = await startListening("slack", { OPENAI_API_KEY: "sk-test", OPENAI_BASE_URL: openai.url });
  listed.push(
    ...["text-embedding-4", "whisper-2", "gpt-4o-mini-tts", "tts-1-hd", "gpt-4o-transcribe", "gpt-audio"],
    ...["gpt-image-3", "dall-e-4", "sora-2", "omni-moderation-latest", "gpt-realtime", "bge_reranker"],
    ...["llama-guard-4", "gemini-live-2.5-flash", "davinci-002", "x".repeat(201), " "],
    ...["qwen3guard-8b", "gpt-oss-safeguard-20b", "ft:gpt-4o:acme:project-falcon:abc"],
  );
  expect(await team.check()).toEqual([]);
  listed.push("gpt-4o");
  expect((await team.check())[0].body).toMatch(/openai:gpt-4o`? · \$2.5 in, \$10 out per million/);
  listed.push("vanguard-7b");
  expect((await team.check())[1].body).toContain("openai:vanguard-7b");
});

test("a new provider, or one at a new address, announces nothing until its list grows", async () => {
  const team = await startListening();
  const [moved, added] = [["one"], []];
  const [lab, zoo] = await Promise.all([startOtherServer(moved), startOtherServer(added)]);
  await team.restart(undefined, { PROVIDER_LAB_BASE_URL: lab.url, PROVIDER_ZOO_BASE_URL: zoo.url });
  expect(await team.check()).toEqual([]);
  added.push("two");
  expect(await team.check()).toEqual([]);
  moved.push("three");
  expect((await team.check())[0].body).toMatch(/a new model: `?lab:three/);
});

test("a workspace that turns notices on later gets no backlog", async () => {
  const team = await startListening();
  await team.asAdmin("notices off");
  await team.check("delta");
  await team.asAdmin("notices on");
  expect(await team.check()).toEqual([]);
});

test.each([
  ["before", "messages", "insert"],
  ["after", "modelListings", "removeAnnouncement"],
])("a crash %s the notice is stored neither loses nor doubles it", async (_, collection, method) => {
  const team = await startListening();
  vi.spyOn(team.store[collection], method).mockRejectedValue(new Error("Killed"));
  await team.check("delta");
  expect((await team.rows("modellistings"))[0].announcements).toHaveLength(1);
  team.models.list(() => null);
  await team.crash();
  await until(async () => expect((await team.rows("modellistings"))[0].announcements).toEqual([]));
  expect(await team.check("delta")).toHaveLength(1);
});

test("runs at the same time announce each model once, even if they see different lists", async () => {
  const team = await startListening();
  const lists = [["delta"], ["delta", "omega"], ["omega"]];
  team.models.list(() => [...OLD, ...(lists.shift() ?? [])]);
  await Promise.all([1, 2, 3].map(() => checkForNewModels(team.app.services)));
  const bodies = (await team.check()).map(({ body }) => body).join();
  expect(bodies.match(/lab:\w+/g).sort()).toEqual(["lab:delta", "lab:omega"]);
});

test("a model that an admin has hidden or removed is left out, and one that they added is not added again", async () => {
  const team = await startListening();
  for (const verb of [
    "add lab:secret internal=yes",
    "add lab:codename upstream=hidden internal=yes",
    "add lab:gone",
    "remove gone",
    "add lab:mine upstream=delta input=1 output=2",
  ])
    await team.asAdmin(`models ${verb}`);
  const [notice] = await team.check("secret", "hidden", "gone", "delta");
  expect(notice.body).toMatch(/a new model: `?lab:delta`? · \$1 in, \$2 out/);
  expect(await team.addAndTry()).toMatch(/^`?lab:mine`? is in the catalogue already/);
  expect(await team.rows("modelchanges")).toHaveLength(5);
});

test("where no trial is possible, the reply says that the model was added, and what to do next", async () => {
  const team = await startListening();
  await team.check("delta");
  const tooFew = await team.addAndTry();
  expect(tooFew).toMatch(/has been added.*admin trial lab:delta.*cannot offer a trial here.*needs 10/s);
  expect(tooFew.match(/file of questions/g)).toHaveLength(1);
  await team.asAdmin("allow lab:alpha");
  const forbidden = await team.addAndTry();
  expect(forbidden).toMatch(/not allowed here.*admin allow/s);
  expect(forbidden).not.toMatch(/questions/);
  expect(team.models.requests).toEqual([]);
});

test("a trial that is refused for an unknown price brings no advice about questions", async () => {
  const team = await startListening();
  for (const name of OLD) await team.asAdmin(`models set ${name} input=1 output=1`);
  for (let n = 0; n < 10; n++) await team.ask(`Is plan zz${n}x wise?`);
  await team.asAdmin("budget set 100");
  await team.check("delta");
  const reply = await team.addAndTry();
  expect(reply).toMatch(/cannot offer a trial here.*price/s);
  expect(reply).not.toMatch(/questions/);
});

describe("a model that the button adds", () => {
  test("takes no default from discovered models, and answers when it is named", async () => {
    const ollama = await startOllama({ small: {}, large: { size: 9e9 } });
    const listed = Array.from({ length: 20 }, (_, n) => `m${n}`);
    const paid = await startOtherServer(listed);
    const team = await startListening("slack", { ...ollama.env, PROVIDER_PAID_BASE_URL: paid.url });
    const defaults = await team.asAdmin("defaults");
    listed.push("shiny");
    await team.check();
    expect(await team.addAndTry()).toMatch(/only when named.*models set paid:shiny namedonly=no/);
    expect(await team.asAdmin("defaults")).toBe(defaults);
    await team.ask("Who answers?");
    expect(paid.requests).toEqual([]);

    await team.open("/quorum ask --model shiny Who answers?");
    await team.asAdmin("defaults chat=shiny");
    await team.ask("Who answers now?");
    expect(paid.requests.map(({ model }) => model)).toEqual(["shiny", "shiny"]);
  });

  test("is picked for nothing, however cheap, until an admin allows that", async () => {
    const listed = ["gpt-4o"];
    const openai = await startOtherServer(listed);
    const env = { OPENAI_API_KEY: "sk-test", OPENAI_BASE_URL: openai.url, MODELS: "openai:gpt-4o" };
    const team = await startListening("slack", env);
    const defaults = await team.asAdmin("defaults");
    listed.push("gpt-4o-mini");
    await team.check();
    await team.addAndTry();
    expect(await team.asAdmin("defaults")).toBe(defaults);
    expect(await team.run("/quorum models")).toMatch(/gpt-4o-mini.*used only when named/);

    expect(await team.asAdmin("models set gpt-4o-mini namedonly=no")).toContain("namedonly true → false");
    expect(await team.run("/quorum models")).not.toContain("only when named");
    expect(await team.asAdmin("defaults")).toMatch(/compare: .*gpt-4o-mini.*summary: .*gpt-4o-mini/s);
  });

  test("is left out of comparisons, the arena, second opinions and auto", async () => {
    const team = await startListening("slack", { MODELS: "lab:alpha" });
    await team.check("delta");
    await team.addAndTry();
    await team.asAdmin("models set alpha input=50 output=50");
    await team.asAdmin("models set delta input=0.1 output=0.1");
    expect(await team.run("/compare Which plan is wise?")).toContain("--models a,b");
    expect(await team.run("/compare --arena Which plan is wise?")).toContain("only when named");
    await team.asAdmin("defaults chat=auto");
    const thread = await team.ask("Which plan is wise?");
    const answer = team.withButton(thread, "Second opinion");
    expect(await team.press(answer, "Second opinion")).toContain("I may pick no other");
    expect(team.models.requests.map(({ model }) => model)).toEqual(["alpha"]);
  });

  test("judges only if it is named", async () => {
    const team = await startListening("slack", { MODELS: "lab:alpha,lab:beta" });
    for (let n = 0; n < 10; n++) await team.ask(`Is plan zz${n}x wise?`);
    await team.check("delta");
    await team.addAndTry();
    expect(await team.asAdmin("trial beta")).toMatch(/Name one with .?--judge/);
    expect(await team.asAdmin("trial beta --judge delta")).toMatch(/Try .*lab:delta/s);
    const thread = await team.open("/compare Which plan is wise?");
    expect(await team.press(team.withButton(thread, "Ask the models"), "Ask the models")).toContain(
      "Name one",
    );
    expect(team.models.requests.map(({ model }) => model)).not.toContain("delta");
  });

  test("is not picked even where it is the only one, and is still listed there", async () => {
    const team = await startListening();
    await team.check("delta");
    await team.addAndTry();
    await team.asAdmin("allow lab:delta");
    expect(await team.run("/quorum ask Who answers?")).toMatch(/only when named.*namedonly=no/);
    expect(await team.run("/quorum models")).toMatch(/lab:delta.*used only when named/);
    expect(team.models.requests).toEqual([]);
    await team.open("/quorum ask --model delta Who answers?");
    expect(team.models.requests.map(({ model }) => model)).toEqual(["delta"]);
  });
});

test("an image model that is used only when named is not the one that draws", async () => {
  const team = await startListening();
  await team.asAdmin("models add lab:painter kind=image namedonly=yes");
  expect(await team.run("/quorum draw A hill")).toContain("only when named");
});

test("Ollama's word on a model's kind counts, whatever the name", async () => {
  const installed = { small: {} };
  const ollama = await startOllama(installed);
  const team = await startListening("slack", ollama.env);
  Object.assign(installed, { "brand-voice": {}, "live-support": {}, "vanguard-7b": {} });
  expect((await team.check())[0].body).toMatch(/3 new models.*brand-voice.*live-support.*vanguard-7b/s);
});

test("two admins who press at once add the model once, and both are answered", async () => {
  const team = await startListening();
  const admins = [team.admin, team.chat.addUser({ name: "Sue", admin: true })];
  const [message] = await team.check("delta");
  for (const user of admins) team.chat.press({ user, message, label: ADD });
  for (const user of admins)
    await until(() => expect(team.chat.privateReplies(user).at(-1).text).toContain("admin trial lab:delta"));
  expect(await team.rows("modelchanges")).toHaveLength(1);
});

test("a model pulled on Ollama is announced, and its button moves no default", async () => {
  const installed = { small: {}, large: { size: 9e9 } };
  const ollama = await startOllama(installed);
  const team = await startListening("slack", ollama.env);
  Object.assign(installed, { fresh: { size: 70e9 }, vectors: { capabilities: ["embedding"] } });
  expect((await team.check())[0].body).toMatch(/a new model: `?ollama:fresh`? · \$0 in/);
  expect(await team.addAndTry()).toMatch(/is in the catalogue already/);
  expect(await team.rows("models")).toEqual([]);

  await team.asAdmin("models remove fresh");
  expect(await team.addAndTry()).toMatch(/has been added/);
  await team.ask("Who answers?");
  expect(ollama.requests.map(({ model }) => model)).toEqual(["large"]);
});

test("a backup holds what was listed, and replaces the listing of a database that was only started", async () => {
  const team = await startListening();
  await team.check("delta");
  const folder = await mkdtemp(join(SCRATCH, "quorum-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  const file = join(folder, "quorum.backup");
  await createBackup(loadConfig(team.settings), file);

  const MONGODB_URI = freshDatabaseUri();
  const restored = await Store.open(MONGODB_URI);
  onTestFinished(() => restored.close());
  await restored.modelListings.append({ version: 0, servers: ["a"], modelIds: ["lab:a"], announcements: [] });
  await restoreBackup(loadConfig({ MONGODB_URI }), file);
  expect(await restored.modelListings.get()).toEqual(await team.store.modelListings.get());
});
