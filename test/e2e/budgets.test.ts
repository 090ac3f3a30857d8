import { MongoNetworkError } from "mongodb";
import { describe, expect, test } from "vitest";
import { Budgets } from "../../src/usage/budgets.js";
import { sweepUsage } from "../../src/usage/sweep.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

/** Every answer is as long as it may be, and so costs $0.10 and a little for its input. */
async function startPriced(platform = "slack") {
  const team = await startTeam(platform, { env: { USER_REQUESTS_PER_MINUTE: "100" } });
  for (const model of ["alpha", "beta"])
    await team.asAdmin(`models set ${model} input=1 output=100 maxoutput=1000`);
  const longest = ({ body }) => ({ text: "Yes.", usage: { input: 50, output: body.max_tokens } });
  team.models.respond(longest);
  const spent = async () => (await team.rows("usage")).reduce((sum, { charge }) => sum + charge, 0);
  return { ...team, longest, spent };
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a person's budget warns at 80% and then refuses before any model is called, and usage adds up", async () => {
    const team = await startPriced(platform);
    expect(await team.asAdmin(`budget set $0.48 <@${team.ann}>`)).toMatch(
      /unknown price is refused: `?lab:gamma/,
    );
    const warned = async () =>
      team
        .botMessages(await team.open("/compare --models alpha,beta Hi"))
        .some(({ text }) => text.includes("80%"));
    expect([await warned(), await warned()]).toEqual([false, true]);
    expect(await team.run("/quorum ask Hi")).toMatch(/Your monthly budget of \$0.48 has \$0.0798 left/);
    expect(await team.run("/compare --models alpha,gamma Hi")).toMatch(/price of `?lab:gamma`? is unknown/);
    expect(team.models.requests).toHaveLength(4);

    team.models.respond(() => ({ text: "Yes.", usage: false }));
    await team.open("/compare --models gamma,llava Hi", { user: team.bob });
    expect(await team.run("/quorum usage")).toMatch(
      /4 calls, 4,200 tokens, \$0.4002[\s\S]*\$0.4002 of \$0.48/,
    );
    expect(await team.asAdmin("usage")).toMatch(
      /By model[\s\S]*By person[\s\S]*Bob`?: 2 calls.*estimated.*cost unknown[\s\S]*compare`?: 6 calls/,
    );
    expect(await team.run("/quorum admin usage")).toMatch(/for admins/);
  });
});

test("twenty simultaneous comparisons cannot overspend", async () => {
  const team = await startPriced();
  await team.asAdmin("budget set 1.10");
  const hold = gate();
  team.models.respond((request) => hold.opened.then(() => team.longest(request)));
  const people = Array.from({ length: 20 }, () => team.chat.addUser({ name: "Asker" }));
  for (const user of people)
    team.chat.command({ user, channel: team.channel, line: "/compare --models alpha,beta Hi" });
  await until(() => expect(people.flatMap((user) => team.chat.privateReplies(user))).toHaveLength(15));
  hold.open();
  await team.quiet();
  expect(team.models.requests).toHaveLength(10);
  expect(await team.spent()).toBeCloseTo(1.0005, 6);
});

test("nor can several processes that reserve at the same moment", async () => {
  const team = await startPriced();
  const [{ state: model, workspaceId }] = await team.rows("models");
  const tries = Array.from({ length: 20 }, (_, n) => {
    const row = {
      _id: `row${n}`,
      workspaceId,
      user: { id: "U", name: "Ann" },
      modelId: model.id,
      messageId: `m${n}`,
      round: 0,
      open: "reserved",
      at: new Date(),
    };
    return new Budgets(team.store).reserve([{ dollars: 0.55 }], [{ row, model, inputTokens: 10 }]);
  });
  const granted = (await Promise.allSettled(tries)).filter(({ status }) => status === "fulfilled");
  expect(await team.rows("usage")).toHaveLength(granted.length);
  expect(await team.spent()).toBeLessThanOrEqual(0.55);
});

test("no reservation outlives a refused request, a stop, or a process that died before it stored its work", async () => {
  const team = await startPriced();
  await team.asAdmin("budget set 5");
  await team.run("/compare --models alpha,beta Hi", { where: team.chat.addChannel({ botIsMember: false }) });
  expect(await team.rows("usage")).toEqual([]);

  team.models.respond(() => ({ chunks: [gate().opened] }));
  await team.send(() =>
    team.chat.command({
      user: team.ann,
      channel: team.channel,
      line: "/compare --merge --models alpha,beta Hi",
    }),
  );
  await until(() => expect(team.models.requests).toHaveLength(2));
  const [reservation] = await team.rows("usage", { open: "reserved" });
  await team.run("/quorum stop");
  await team.store.usage.insert([
    { ...reservation, _id: "orphan", messageId: "never-stored", at: new Date(Date.now() - 61_000) },
  ]);
  await sweepUsage(team.store);
  expect(await team.rows("usage", { open: { $exists: true } })).toEqual([]);
  expect(await team.spent()).toBeLessThan(0.01);
});

test("with money to spare, a model that auto picks is not held to what was set aside for a cheaper one", async () => {
  const team = await startTeam("slack", { env: { DEFAULT_MODEL: "auto" } });
  for (const verb of [
    "models set alpha input=0.1 output=1",
    "models set beta input=3 output=15 context=100k",
    "profile beta general=10",
    "router price=0",
    "budget set 50 USD",
  ]) {
    await team.asAdmin(verb);
  }
  await team.ask("Hello");
  expect(team.models.requests.at(-1)).toMatchObject({ model: "beta", body: { max_tokens: 32_768 } });
});

test("a budget with room in it lets a model reason for 12,000 tokens", async () => {
  const team = await startTeam("slack");
  await team.asAdmin("models set alpha input=1 output=10 context=200k");
  await team.asAdmin("budget set 50");
  team.models.respond(({ body }) =>
    body.max_tokens > 12_000 ? "Forty-two." : { text: "<think>Let me see", finishReason: "length" },
  );
  const thread = await team.open("/quorum ask Hi");
  expect(team.botMessages(thread).at(-1).text).toContain("Forty-two.");
});

test.each([
  ["replace", "1.70"],
  ["insert", "0.50"],
])("a call whose row was written by a %s with no reply does not count it twice", async (write, budget) => {
  const team = await startTeam();
  for (const model of ["alpha", "beta"])
    await team.asAdmin(`models set ${model} context=200k input=0 output=25`);
  await team.asAdmin(`budget set ${budget}`);
  const { usage } = team.store;
  const real = usage[write].bind(usage);
  let lost = false;
  usage[write] = async (rows) => {
    const result = await real(rows);
    if (lost || [rows].flat()[0].open !== "running") return result;
    lost = true;
    throw new MongoNetworkError("The reply was lost.");
  };
  await team.open("/compare --models alpha,beta Why?");
  expect(lost).toBe(true);
  expect(await team.rows("messages", { kind: "answer", status: "complete" })).toHaveLength(2);
  expect(await team.rows("usage")).toHaveLength(2);
});
