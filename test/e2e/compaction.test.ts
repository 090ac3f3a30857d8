import { expect, test } from "vitest";
import { startTeam } from "../support/team.js";

function peopleTalk({ chat, channel, ann, bob }, texts) {
  const thread = chat.say({ user: ann, channel, text: texts[0] });
  for (const [index, text] of texts.slice(1).entries())
    chat.say({ user: index % 2 ? ann : bob, channel, thread, text });
  return thread;
}

test("2,000 messages all reach a model with a window of 8,192 tokens, and no call exceeds it", async () => {
  const team = await startTeam();
  const texts = Array.from(
    { length: 2000 },
    (_, n) => `note-${n}-end: the rollout of shard ${n} is waiting on review.`,
  );
  const thread = peopleTalk(team, texts);
  team.models.respond(({ text }) => `From ${text.match(/note-\d+-end/)?.[0]}. ${"Detail. ".repeat(300)}`);
  await team.run("/compact", { thread });

  const { requests } = team.models;
  expect(new Set(requests.flatMap(({ text }) => text.match(/note-\d+-end(?=:)/g) ?? [])).size).toBe(2000);
  for (const { text, body } of requests)
    expect(text.length / 3.5 + body.max_tokens).toBeLessThanOrEqual(8192);
  const order = requests
    .at(-1)
    .text.match(/(?<=From note-)\d+/g)
    .map(Number);
  expect(order).toEqual(order.toSorted((a, b) => a - b));
  expect(team.botMessages(team.chat.threads(team.channel).at(-1))[0].text).toMatch(
    /Covers 2,000 messages.*tokens saved/,
  );
  expect(await team.rows("usage", { purpose: "compaction" })).toHaveLength(requests.length);
});

test("code carries over what the recap lost, and the new conversation keeps the model", async () => {
  const team = await startTeam("slack", { env: { SUMMARY_MODEL: "lab:gamma" } });
  const thread = peopleTalk(team, [
    "See https://example.com/a_(b), OPS-12 and OPS-1.",
    "It is in src/db/store.ts, and/or UTF-8.",
    "Agreed.",
  ]);
  await team.run("/quorum model beta", { thread });
  team.models.respond(() => "We talked about OPS-12.");
  await team.run("/compact --focus the database", { thread });
  expect(team.models.requests).toMatchObject([
    { model: "gamma", text: expect.stringContaining("the database") },
  ]);
  const next = team.chat.threads(team.channel).at(-1);
  expect(team.botMessages(next)[0].body.split("\n").slice(-3)).toEqual([
    "- `src/db/store.ts`",
    "- https://example.com/a_(b)",
    "- `OPS-1`",
  ]);

  expect(await team.run("/compact --focus the database", { thread })).toMatch(/Nothing is new/);
  await team.ask("Where were we?", { thread: next });
  expect(team.models.requests.at(-1).model).toBe("beta");
  await team.run("/compact --model alpha", { thread: next });
  const titles = (await team.rows("conversations")).map(({ title, modelId }) => [
    title.match(/\(continued\)/g)?.length,
    modelId,
  ]);
  expect(titles).toEqual([
    [undefined, "lab:beta"],
    [1, "lab:beta"],
    [1, "lab:alpha"],
  ]);
});

test.each([
  ["fails", { status: 400 }],
  ["returns nothing", { text: "" }],
])("when the summary call %s, nothing is created, and Retry works", async (_, script) => {
  const team = await startTeam();
  const thread = peopleTalk(team, ["One", "Two", "Three"]);
  team.models.respond(() => script);
  await team.run("/compact", { thread });
  expect(team.chat.threads(team.channel)).toEqual([thread]);
  expect(await team.rows("conversations")).toHaveLength(1);
  expect(team.models.requests.length).toBeLessThanOrEqual(2);
  expect(team.botMessages(thread)[0].text).toContain("No new conversation was started");

  team.models.respond(() => "A recap.");
  await team.press(team.botMessages(thread)[0], "Retry");
  expect(team.chat.threads(team.channel)).toHaveLength(2);
});

test("more than 10,000 messages are refused, with the number", async () => {
  const team = await startTeam();
  const thread = peopleTalk(team, Array(10_001).fill("Hm."));
  expect(await team.run("/compact", { thread })).toMatch(/limit is 10,000 messages/);
  expect(await team.rows("conversations")).toEqual([]);
});
