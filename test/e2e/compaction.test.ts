import { expect, test } from "vitest";
import { gate, startTeam } from "../support/team.js";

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
  const speaker = { user: team.ann, channel: team.channel };
  const thread = team.chat.saidEarlier(speaker, texts[0]);
  for (const text of texts.slice(1)) team.chat.saidEarlier({ ...speaker, thread }, text);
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
  const thread = await team.ask("Hm.");
  const [said] = await team.rows("messages", { kind: "user" });
  await team.store.messages.insert(
    Array.from({ length: 9999 }, (_, n) => ({ ...said, _id: `copy${n}`, position: n })),
  );
  expect(await team.run("/compact", { thread })).toMatch(/limit is 10,000 messages/);
  expect(team.models.requests).toHaveLength(1);
});

test("the recap stays in context even when the last exchange does not fit beside it", async () => {
  const team = await startTeam();
  team.models.respond(({ text }) =>
    text.includes("[Start of the material]") ? "THE RECAP" : "Long words. ".repeat(2000),
  );
  const thread = await team.open("/compare Why?");
  await team.run("/compact --model llava", { thread });
  await team.ask("And?", { thread: team.chat.threads(team.channel).at(-1) });
  expect(team.models.requests.at(-1).text).toContain("THE RECAP");
});

test("the last exchange is kept although people chatted after it, and a deleted opening is no title", async () => {
  const team = await startTeam();
  const { chat, channel, bob } = team;
  const thread = peopleTalk(team, ["The password is swordfish", "Oops"]);
  await team.ask("What is six times seven?", { thread });
  for (const text of ["Thanks", "+1"]) chat.say({ user: bob, channel, thread, text });
  chat.deleteMessage(thread);
  await team.run("/compact", { thread });
  expect(chat.messages(channel).at(-1).heading).toBe("Conversation (continued)");
  await team.ask("Go on", { thread: chat.threads(channel).at(-1) });
  expect(team.models.requests.at(-1).text).toMatch(
    /six times seven\?\nAnswer from alpha\.\nBob: Thanks\n\nBob: \+1/,
  );
});

test("a second request joins a running compaction, and a retry covers what was said since it failed", async () => {
  const team = await startTeam();
  const { chat, channel, ann, bob, models } = team;
  const thread = peopleTalk(team, ["One", "Two", "Three"]);
  const hold = gate();
  models.respond(() => hold.opened.then(() => ({ status: 400 })));
  await team.send(() => chat.command({ user: ann, channel, thread, line: "/compact" }));
  chat.say({ user: bob, channel, thread, text: "Four" });
  await team.send(() => chat.command({ user: bob, channel, thread, line: "/compact" }));
  expect(chat.privateReplies(bob)[0].text).toContain("already being compacted");
  hold.open();
  await team.quiet();

  models.respond(() => "A recap.");
  await team.press(team.withButton(thread, "Retry"), "Retry");
  expect(models.requests.at(-1).text).toContain("Four");
  expect(chat.threads(channel)).toHaveLength(2);
});

test("in a direct chat, what is said during a compaction, or in a thread, belongs to the current conversation", async () => {
  const team = await startTeam();
  const { chat, ann: user, models } = team;
  const channel = chat.directChannel(user);
  const say = (text, thread) => team.send(() => chat.say({ user, channel, text, thread }));
  for (const text of ["One", "Two"]) await say(text);
  await team.quiet();
  const hold = gate();
  models.respond(() => hold.opened.then(() => "Noted."));
  await say("compact");
  const last = await say("My codename is Zebra");
  hold.open();
  await say("What is it?", last);
  await team.quiet();
  expect(models.requests.at(-1).text).toMatch(/Recap from previous[\s\S]*Zebra\nNoted\.\nWhat is it\?$/);
  expect(team.botMessages(last, channel)).toMatchObject([{ body: "Noted." }]);
});
