import { afterEach, expect, test } from "vitest";
import { PlaceGoneError } from "../../../src/platforms/platform-error.js";
import { cleanUp, rig } from "../../stand-ins/slack/rig.js";
import { ago, readAll } from "../read-period.js";

afterEach(cleanUp);

const lastDay = () => ({ since: ago(24), withThreads: true });

test.each([
  [1999, false],
  [2000, true],
])(
  "with %i messages between a root and the period, the search for threads stops short: %s",
  async (count, stops) => {
    const { slack, platform, place, user, channel, callsOf } = await rig();
    const thread = slack.saidEarlier({ user, channel }, "Root", ago(900));
    slack.saidEarlier({ user, channel, thread }, "News", ago(1));
    for (let n = 0; n < count; n++) slack.saidEarlier({ user, channel }, "Between", ago(800 - n / 10));
    expect(await readAll(platform, place(), lastDay())).toMatchObject({
      threadIds: stops ? [] : [thread],
      mayLackThreads: stops,
    });
    expect(callsOf("conversations.history")).toHaveLength(10);
    expect(callsOf("users.info")).toEqual([]);
  },
);

test("short pages lose nothing", async () => {
  const { slack, platform, place, user, channel } = await rig({ pageSize: 3 });
  const texts = [..."abcdefghij"];
  const [thread] = texts.map((text) => slack.saidEarlier({ user, channel }, text));
  for (const text of texts.slice(1)) slack.saidEarlier({ user, channel, thread }, text);
  expect((await readAll(platform, place(), { since: ago(1) })).texts).toEqual(texts);
  expect((await readAll(platform, place(thread), { since: ago(1) })).texts).toEqual(texts);
});

test("a broadcast belongs to its thread, a deleted root keeps its thread, and no file is looked up", async () => {
  const { slack, platform, place, user, channel, callsOf } = await rig();
  const thread = slack.say({ user, channel, text: "Root" });
  const file = slack.addFile({
    name: "a.txt",
    mediaType: "text/plain",
    bytes: Buffer.from("a"),
    stub: { file_access: "check_file_info" },
  });
  slack.sayRaw({ user, channel, thread }, { text: "To all", subtype: "thread_broadcast", files: [file] });
  slack.deleteMessage(thread);
  slack.invite(channel, { user });
  expect(await readAll(platform, place(), lastDay())).toMatchObject({
    messages: [{ text: "To all", place: place(thread) }],
    threadIds: [thread],
  });
  expect((await readAll(platform, place(thread), lastDay())).texts).toEqual(["To all"]);
  expect(callsOf("files.info")).toEqual([]);
});

test("a missing thread that Slack may only be hiding is not taken for deleted", async () => {
  const { platform, place } = await rig();
  const error = await platform.readPeriod(place("1500000000.000001"), lastDay()).catch((thrown) => thrown);
  expect(error.failure).toBe("gone");
  expect(error).not.toBeInstanceOf(PlaceGoneError);
});

test("a background read of many authors waits for its share of lookups, and a person's lookup does not", async () => {
  const { slack, platform, place, channel, callsOf } = await rig({ rateScale: 1 });
  const names = Array.from({ length: 40 }, (_, n) => `Person ${n}`);
  for (const name of names) slack.saidEarlier({ user: slack.addUser({ name }), channel }, "Hello");
  const background = { isAwaited: false, signal: new AbortController().signal };
  const reading = readAll(platform, place(), lastDay(), undefined, background);
  await expect.poll(() => callsOf("users.info")).toHaveLength(12);
  expect(await platform.timeZoneOf(slack.addUser({ name: "Asker", timeZone: "Asia/Tokyo" }))).toBe(
    "Asia/Tokyo",
  );
  expect(callsOf("users.info")).toHaveLength(13);
  background.isAwaited = true;
  expect((await reading).messages.map(({ user }) => user.name)).toEqual(names);
  expect(slack.refusals).toEqual([]);
});

test("a failed lookup fails the page and pauses nobody else, and an unknown person is asked for once", async () => {
  const { slack, platform, place, user, channel, callsOf } = await rig();
  slack.saidEarlier({ user, channel }, "Ask <@UNOBODY>");
  slack.inject(({ method }) => (method === "users.info" ? "rate-limit" : null));
  await expect(platform.readPeriod(place(), lastDay())).rejects.toMatchObject({ failure: "rate-limited" });
  slack.inject(null);
  expect(await platform.timeZoneOf(slack.addUser({ name: "Asker", timeZone: "UTC" }))).toBe("UTC");
  for (let n = 0; n < 2; n++)
    expect((await readAll(platform, place(), lastDay())).messages).toMatchObject([
      { text: "Ask @UNOBODY", user: { name: "Ada" } },
    ]);
  expect(callsOf("users.info")).toHaveLength(4);
});

test("talk that the core does not keep costs no lookups", async () => {
  const { slack, platform, place, start, events, user, channel, callsOf } = await rig();
  await start();
  slack.say({ user, channel, text: "Hello" });
  await expect.poll(() => events).toHaveLength(1);
  await platform.readMissed(place(), ago(1), { isAwaited: false, signal: new AbortController().signal });
  expect(callsOf("users.info")).toEqual([]);
});

test("a time zone is cached with the profile, and is absent if Slack gives none", async () => {
  const { slack, platform, user, callsOf } = await rig();
  const bob = slack.addUser({ name: "Bob", timeZone: "Europe/Paris" });
  expect([await platform.timeZoneOf(bob), await platform.timeZoneOf(bob)]).toEqual([
    "Europe/Paris",
    "Europe/Paris",
  ]);
  expect(callsOf("users.info")).toHaveLength(1);
  expect([await platform.timeZoneOf(user), await platform.timeZoneOf("UNOBODY")]).toEqual([
    undefined,
    undefined,
  ]);
});

test("a link to an upload or to a thread's root is the thread's link", async () => {
  const { platform, place } = await rig();
  const thread = place("1700000000.000001");
  expect(platform.linkTo(thread, "file:F1")).toBe(platform.linkTo(thread));
  expect(platform.linkTo(thread, thread.threadId)).toBe(platform.linkTo(thread));
});
