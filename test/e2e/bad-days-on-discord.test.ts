import { expect, onTestFinished, test } from "vitest";
import { startDiscord } from "../stand-ins/discord/index.js";
import { startTeam, until } from "../support/team.js";

test("mentions in the gap before a new session are each answered once", async () => {
  const { chat, ann, bob, channel, models, ask, botMessages, quiet } = await startTeam("discord");
  const direct = chat.directChannel(ann);
  const thread = await ask("Before");
  await ask("Before, in private", { where: direct });

  chat.gatewayOutage("reset");
  chat.say({ user: bob, channel, thread, text: "The port is 7319" });
  chat.say({ user: ann, channel, thread, text: "First in the gap", mention: true });
  chat.say({ user: bob, channel, thread, text: "Second in the gap", mention: true });
  chat.say({ user: ann, channel: direct, text: "Direct in the gap" });
  const opened = chat.say({ user: ann, channel, text: "New in the gap", mention: true });
  await until(() => expect(chat.turnedDown()).toBeGreaterThan(0));
  chat.gatewayOutage(null);

  // The direct chat opens with the greeting.
  const answers = () =>
    [botMessages(thread), botMessages(null, direct), botMessages(opened)].map(({ length }) => length);
  await until(() => expect(answers()).toEqual([3, 3, 1]));
  await quiet();
  expect(answers()).toEqual([3, 3, 1]);
  expect(models.requests).toHaveLength(6);
  expect(models.requests.find(({ text }) => text.includes("First in the gap")).text).toContain("7319");
});

test("Slack is served while Discord's gateway answers 503, and after Discord has closed it for good", async () => {
  const discord = await startDiscord({ rateScale: 100 });
  onTestFinished(discord.stop);
  discord.gatewayOutage(503);
  const { app, ask, botMessages } = await startTeam("slack", { env: discord.env });
  const { platform } = app.services.senders.get("discord");
  expect(botMessages(await ask("Is Slack up?"))).toHaveLength(1);

  discord.gatewayOutage(null);
  await until(() => expect(platform.connected).toBe(true));
  discord.disconnect(4004);
  await until(() => expect(platform.connected).toBe(false));
  expect(botMessages(await ask("And now?"))).toHaveLength(1);
});

const SAVED = { body: expect.stringMatching(/Your request is saved.*280 s/) };

test("a mention whose thread must wait 280 s, twice, is told so once and answered once", async () => {
  const { chat, store, ann, channel, models, rows, botMessages, quiet } = await startTeam("discord");
  const faults = ["long-rate-limit", "long-rate-limit"];
  chat.inject(({ method }) => (method.endsWith("/threads") ? faults.shift() : null));
  const thread = chat.say({ user: ann, channel, text: "Why?", mention: true });
  await until(() => expect(botMessages(null)).toMatchObject([SAVED]));
  for (const postponed of [1, 2]) {
    await until(async () => expect(await rows("requests", { postponed })).toHaveLength(1));
    await store.connection.collection("requests").updateMany({}, { $set: { dueAt: new Date() } });
  }
  await quiet();
  expect(botMessages(null)).toMatchObject([SAVED]);
  expect(botMessages(thread)).toHaveLength(1);
  expect(models.requests).toHaveLength(1);
});

test("a slash command whose thread must wait 280 s is told so in private", async () => {
  const { chat, ann, channel, models, rows } = await startTeam("discord");
  chat.inject(({ method }) => (method.endsWith("/threads") ? "long-rate-limit" : null));
  chat.command({ user: ann, channel, line: "/quorum ask Why?" });
  await until(() => expect(chat.privateReplies(ann)).toMatchObject([SAVED]));
  expect(await rows("requests", { postponed: 1 })).toHaveLength(1);
  expect([chat.thinking(ann), models.requests]).toEqual([0, []]);
});

test("a command in a private thread that the bot has not joined asks for a mention, which mends it", async () => {
  const { chat, ann, channel, models, run, ask } = await startTeam("discord");
  const thread = chat.addPrivateThread(channel, ann, { joined: false });
  for (const line of ["/compare Why?", "/quorum ask Why?", "/compact"])
    expect(await run(line, { thread })).toContain("Mention me here once");
  expect(models.requests).toEqual([]);
  await ask("Hello", { thread });
  expect(await run("/compare Why?", { thread })).toBe("");
});

test("a blind vote that misses the deadline counts, and shows nothing in public", async () => {
  const { chat, open, press, withButton, botMessages, bob } = await startTeam("discord");
  const thread = await open("/compare --blind Why?");
  const ballot = withButton(thread, "Reveal");
  const before = botMessages(thread).map(({ id }) => id);
  chat.delayNextInteraction();
  await press(ballot, ballot.buttons[1], bob);
  expect(chat.refusals).toContainEqual(expect.objectContaining({ reason: "Unknown interaction" }));
  expect(botMessages(thread).map(({ id }) => id)).toEqual(before);
  expect(withButton(thread, "Reveal").text).toContain("1 vote");
});

test("a recap whose thread must wait says that it is saved, why, and for how long", async () => {
  const team = await startTeam("discord");
  const { chat, ann, channel } = team;
  const thread = await team.ask("/compare Why?");
  chat.inject(({ method }) => (method.endsWith("/threads") ? "long-rate-limit" : null));
  chat.command({ user: ann, channel, thread, line: "/compact" });
  await until(() => expect(team.botMessages(thread).at(-1).text).toMatch(/Saved.*slow down.*about 2\d\d s/));
});
