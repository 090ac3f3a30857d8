import { expect, onTestFinished, test } from "vitest";
import { startSlack } from "../stand-ins/slack/index.js";
import { gate, startTeam, until } from "../support/team.js";

test("help shows, also where only the response URL reaches", async () => {
  const { chat, run } = await startTeam("slack");
  expect(await run("/quorum help")).toContain("/compare");
  expect(chat.refusals).toEqual([]);
  expect(await run("/quorum help", { where: chat.addChannel({ botIsMember: false }) })).toContain("/compare");
});

test("a question deleted before its first reply leaves nothing in the channel", async () => {
  const { chat, ann, channel, quiet } = await startTeam("slack");
  const question = chat.say({ user: ann, channel, text: "Why?", mention: true });
  chat.inject(({ kind }) => {
    if (kind !== "post") return null;
    chat.inject(null);
    chat.deleteMessage(question);
    return null;
  });
  await until(() => expect(chat.calls.map(({ kind }) => kind)).toContain("remove"));
  await quiet();
  await until(() => expect(chat.messages(channel)).toEqual([]));
});

test("a Grid member whose payloads name a sister workspace is served", async () => {
  const { chat, ask, open, run, press, botMessages } = await startTeam("slack");
  const user = chat.addUser({ name: "Gia", sister: "member", admin: true });
  expect(botMessages(await ask("Why?", { user }))).toHaveLength(1);
  const ballot = botMessages(await open("/compare --blind Why?", { user })).at(-1);
  expect(await press(ballot, ballot.buttons[0], user)).toMatch(/vote/i);
  expect(await run("/quorum admin models list", { user })).toContain("alpha");
});

test.each([{ outsider: true }, { sister: "stranger" }])(
  "an outsider is told why not, once (%j)",
  async (who) => {
    const { chat, channel, models, run } = await startTeam("slack");
    const user = chat.addUser({ name: "Oz", ...who });
    chat.say({ user, channel, text: "Why?", mention: true });
    chat.command({ user, channel, line: "/compare Why?" });
    await run("/quorum help");
    const told = { body: "Only members of the workspace that installed Quorum can use it." };
    await until(() => expect(chat.privateReplies(user)).toMatchObject([told, told]));
    expect(models.requests).toEqual([]);
  },
);

test("a refused upload gives the reason, and promises no file", async () => {
  const { chat, ann, ask, run } = await startTeam("slack", { chat: { uploadsDisabled: true } });
  const told = await run("/quorum export", { thread: await ask("Why?") });
  expect(told.match(/^I could not send .* turned file uploads off/gm)).toHaveLength(3);
  expect(told).not.toContain("I sent you");
  expect(chat.messages(chat.directChannel(ann))).toEqual([]);
});

test("help and errors spell commands with the prefix", async () => {
  const { run } = await startTeam("slack", { chat: { commandPrefix: "q-" } });
  for (const line of [
    "/quorum help",
    "/quorum help admin",
    "/compare --blind",
    "/quorum hlep",
    "/consolidate",
  ]) {
    const told = await run(line);
    expect(told).toContain("`/q-");
    expect(told).not.toMatch(/`\/(?:quorum|compare|consolidate|compact)/);
  }
});

test("an answer's failure is spelled with the prefix, and a model's words are not", async () => {
  const { models, ask, botMessages } = await startTeam("slack", { chat: { commandPrefix: "q-" } });
  models.respond(() => "Type `/compare`.");
  expect(botMessages(await ask("How?"))).toMatchObject([{ body: "Type `/compare`." }]);
  models.respond(() => ({ status: 400, errorMessage: "See `/quorum models`" }));
  expect(botMessages(await ask("Why?"))[0].text).toContain("`/q-quorum models`");
});

test("Retry of a long answer streams, with no edit refused", async () => {
  const { chat, models, ann, ask, quiet, botMessages, withButton } = await startTeam("slack");
  models.respond(() => ({ chunks: ["A long line.\n\n".repeat(1000)], reset: true }));
  const thread = await ask("Why?");
  const [first, rest] = [gate(), gate()];
  models.respond(() => ({ chunks: [first.opened, "Second try, ", rest.opened, "done."] }));
  chat.press({ user: ann, message: withButton(thread, "Retry"), label: "Retry" });
  await until(() => expect(botMessages(thread)).toMatchObject([{ body: "", buttons: ["Stop"] }]));
  first.open();
  await until(() => expect(botMessages(thread)[0].body).toContain("Second try"));
  rest.open();
  await quiet();
  expect(botMessages(thread)).toMatchObject([{ body: "Second try, done." }]);
  expect(chat.refusals).toEqual([]);
});

test("Discord is served while Slack is down, at start-up and later", async () => {
  const slack = await startSlack({ rateScale: 100 });
  onTestFinished(slack.stop);
  slack.inject(() => "server-error");
  const { ask, botMessages } = await startTeam("discord", { env: slack.env });
  expect(botMessages(await ask("Why?"))).toHaveLength(1);
  slack.inject(null);
  await until(() => expect(slack.connected).toBe(true));
  slack.inject(() => "lost-reply");
  slack.dropSockets();
  expect(botMessages(await ask("How?"))).toHaveLength(1);
});
