import { describe, expect, test } from "vitest";
import { PLATFORMS, startTeam } from "../support/team.js";

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a model is added, changed, used, rolled back and removed, and its history says who did it", async () => {
    const team = await startTeam(platform);
    const { asAdmin, models } = team;
    expect(await team.run("/quorum admin models add lab:new")).toMatch(/for admins/);
    expect(await asAdmin("models add lab:new context=128k input=$2.50 output=10 upstream=real-name")).toMatch(
      /128,000 tokens · \$2.5 in, \$10 out/,
    );
    await asAdmin(
      "models set new temperature=0,3 effort=low maxoutput=500 output=20 name=Shiny description=Good at SQL",
    );
    expect(await team.run("/quorum models sql")).toContain("lab:new");

    models.respond(() => ({ text: "Hi.", usage: { input: 1000, output: 100 } }));
    const thread = await team.open("/compare --models shiny,alpha Why?");
    expect(models.requests.find(({ model }) => model === "real-name").body).toMatchObject({
      temperature: 0.3,
      reasoning_effort: "low",
      max_tokens: 500,
    });
    expect(team.botMessages(thread)[0].text).toContain("$0.0045");

    expect(await asAdmin("models history new")).toMatch(/#2 .*Root.*output 10 → 20[\s\S]*#1 .*added/);
    expect(await asAdmin("models rollback new")).toContain("output 20 → 10");
    await asAdmin("models remove alpha");
    expect(await asAdmin("models stats")).toMatch(/4 models[\s\S]*active 4[\s\S]*lab 4/);
    await asAdmin("models rollback alpha");
    await asAdmin("models rollback new");
    expect((await asAdmin("models list")).match(/lab:\w+/g)).toEqual([
      "lab:alpha",
      "lab:beta",
      "lab:gamma",
      "lab:llava",
    ]);
    expect(await asAdmin("models rollback new")).toMatch(/no change left/);
    expect(team.chat.refusals).toEqual([]);
  });

  test("internal models are for admins, and pro models for those named, on every path", async () => {
    const team = await startTeam(platform);
    const { asAdmin, models, ann, bob, admin } = team;
    await asAdmin("models set alpha internal=yes");
    await asAdmin("models set beta pro=yes");
    await asAdmin(`pro add <@${bob}>`);
    for (const model of ["alpha", "beta"]) await asAdmin(`profile ${model} general=10`);
    expect(await team.run("/quorum models all")).not.toContain("alpha");
    expect(await team.run("/compare --models alpha,gamma Hi")).toMatch(/for admins only/);
    expect(await team.run("/compare --models beta,gamma Hi")).toMatch(/pro model/);

    models.respond(({ model }) => (model === "gamma" ? "Fine." : { status: 400 }));
    const failed = await team.open("/compare --models beta,gamma Hi", { user: bob });
    await team.open("/compare --models alpha,gamma Hi", { user: admin });
    await team.run("/quorum model beta", { user: bob, thread: failed });
    models.requests.length = 0;
    models.respond(() => "Fine.");
    expect(await team.press(team.withButton(failed, "Retry"), "Retry", ann)).toMatch(/pro model/);
    await team.ask("And me?", { thread: failed });
    expect(team.botMessages(failed).findLast(({ body }) => body === "Fine.").text).toContain(
      "not available to Ann",
    );
    await team.open("/compare Hi");
    await team.run("/quorum model auto");
    await team.ask("Hi", { thread: team.chat.threads(team.channel).at(-1) });
    expect(new Set(models.requests.map(({ model }) => model))).toEqual(new Set(["gamma", "llava"]));

    if (platform !== "discord") return;
    const suggest = (user) =>
      team.chat.autocomplete({
        user,
        channel: team.channel,
        line: "/quorum model",
        option: "model",
        typed: "",
      });
    expect(await suggest(ann)).toEqual(["lab:gamma", "lab:llava", "auto"]);
    expect(await suggest(bob)).toContain("lab:beta");
    await asAdmin(`pro remove <@${bob}>`);
    expect(await suggest(bob)).not.toContain("lab:beta");
  });
});

test("bad input names the field and changes nothing", async () => {
  const { asAdmin, rows } = await startTeam();
  for (const [line, message] of [
    ["models set alpha context=9k colour=red", /no field `?colour/],
    ["models set alpha input=1 output=-2", /output.*negative/],
    ["models add lab:x context=0", /context.*above 0/],
    ["models add LAB:Alpha", /id `?lab:alpha`? already exists/],
    ["models add openai:gpt-5", /provider `?openai`? has no key/],
    ["models add auto", /no model id/],
    ["models set alpha", /FIELDS is missing/],
    ["defaults chat=beta compare=alpha", /compare.*2 to 6/],
    ["router votes=1 price=-1", /price.*negative/],
    ["router votes=0 price=0 speed=0 profile=0", /above 0/],
    ["profile alpha code=11", /code.*0 to 10/],
    ["budget set 1,000", /amount.*ambiguous/],
    ["budget set 5 somebody", /cannot tell who/],
  ]) {
    expect(await asAdmin(line), line).toMatch(message);
  }
  for (const collection of ["models", "modelchanges", "settings"]) expect(await rows(collection)).toEqual([]);
});

test("malformed stored values are named, break only what needs them, and can be mended", async () => {
  const team = await startTeam();
  await team.asAdmin("models set beta input=1");
  await team.asAdmin("router price=1");
  await team.store.connection
    .collection("models")
    .updateOne({}, { $set: { "state.contextWindow": "large" } });
  await team.store.connection.collection("settings").updateOne({}, { $set: { value: "lots" } });
  expect(await team.run("/compare --models alpha,beta Hi")).toMatch(/malformed stored `?context/);
  expect(await team.asAdmin("router")).toMatch(/router price`? is malformed/);
  await team.open("/quorum ask Hi");
  await team.asAdmin("models set beta context=4k");
  expect(await team.asAdmin("router price=0")).toContain("price 0");
  await team.open("/compare --models alpha,beta Hi");
});

test("defaults apply per workspace and channel, and a thread whose model is deprecated moves on and says so", async () => {
  const team = await startTeam();
  const { asAdmin, models } = team;
  const elsewhere = team.chat.addChannel();
  await asAdmin("defaults chat=beta compare=gamma, llava summary=llava");
  await asAdmin("defaults chat=gamma --channel");
  await team.open("/compare --merge Hi", { where: elsewhere });
  await team.run("/compact", { where: elsewhere });
  const thread = await team.ask("Hi");
  expect(models.requests.map(({ model }) => model).slice(2)).toEqual(["beta", "llava", "gamma"]);

  await asAdmin("models deprecate gamma");
  expect(await team.run("/quorum model gamma")).toMatch(/is deprecated\. Nearest: /);
  await team.ask("Again", { thread });
  await team.ask("Once more", { thread });
  const notes = team
    .botMessages(thread)
    .map(({ text }) => text.includes("lab:gamma was deprecated, so this thread has moved on to lab:beta"));
  expect(notes).toEqual([false, true, false]);
  await asAdmin("models activate gamma");
  expect(await asAdmin("defaults")).toMatch(/chat: `?lab:gamma`? \(set for this channel\)/);
});

test("providers, discover and test use the real provider, and the price library fills in what it knows", async () => {
  const team = await startTeam("slack", {
    env: {
      PROVIDER_LAB_API_KEY: "sk-lab-secret",
      OPENAI_API_KEY: "sk-x",
      OPENAI_BASE_URL: "http://127.0.0.1:1/v1",
    },
  });
  const { asAdmin } = team;
  expect(await asAdmin("providers")).toMatch(/lab`?: ready, has a key[\s\S]*ANTHROPIC_API_KEY/);
  await asAdmin("models remove gamma");
  expect(await asAdmin("models discover lab")).toMatch(/lab:beta`? · in the catalogue\n- `?lab:gamma`?$/);
  expect(await asAdmin("models test beta")).toMatch(/works.*Answer from beta/);
  expect(await team.rows("usage")).toHaveLength(1);
  expect(await asAdmin("models add openai:gpt-4o-mini")).toMatch(/128,000 tokens · \$0.15 in, \$0.6 out/);
  await asAdmin("models set beta status=beta experimental=yes local=yes benchmarks=MMLU 71");
  expect(await team.run("/quorum models")).not.toContain("lab:beta");
  expect(await team.run("/quorum models beta")).toMatch(/beta · local · experimental · `?MMLU 71/);
  expect(JSON.stringify(team.chat.calls)).not.toMatch(/sk-lab|127\.0\.0\.1:\d+\/v1/);
});

test("a change reaches another process at once, and never another workspace", async () => {
  const first = await startTeam();
  const env = { MONGODB_URI: first.settings.MONGODB_URI };
  const [twin, stranger] = [
    await startTeam("slack", { env }),
    await startTeam("slack", { env, chat: { teamId: "T2" } }),
  ];
  await first.asAdmin("models add lab:ours");
  await first.asAdmin("budget set 5");
  expect(await twin.run("/quorum models")).toContain("lab:ours");
  expect(await stranger.asAdmin("models list")).not.toContain("ours");
  expect(await stranger.asAdmin("models remove lab:ours")).toMatch(/no model/);
  expect(await stranger.asAdmin("budget")).toMatch(/No budget/);
});
