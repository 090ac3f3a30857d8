import { PermissionFlagsBits } from "discord.js";
import { afterEach, expect, test } from "vitest";
import { channelPermissionsOf } from "../../../src/platforms/discord/permissions.js";
import { PlaceGoneError } from "../../../src/platforms/platform-error.js";
import { isRead } from "../../stand-ins/chat.js";
import { cleanUp, rig } from "../../stand-ins/discord/rig.js";
import { ago, readAll } from "../read-period.js";

afterEach(cleanUp);

const lastDay = () => ({ since: ago(24), withThreads: true });
const refusal = (cause: string) => ({ failure: "refused", message: expect.stringContaining(cause) });

test("archived threads are paged back to the start of the period, and private ones are never listed", async () => {
  const { discord, platform, place, user, channel } = await rig();
  const addArchived = (hours: number) => {
    const thread = discord.saidEarlier({ user, channel }, "Root", ago(900));
    discord.saidEarlier({ user, channel, thread }, "Reply", ago(hours + 1));
    discord.archive(thread, ago(hours));
    return thread;
  };
  const recent = Array.from({ length: 150 }, (_, n) => addArchived(1 + n / 10));
  for (let n = 0; n < 300; n++) addArchived(100 + n);
  const secrets = [discord.addPrivateThread(channel, user), discord.addPrivateThread(channel, user)];
  for (const thread of secrets) discord.say({ user, channel, thread, text: "Secret" });
  discord.archive(secrets[0]);

  expect((await readAll(platform, place(), lastDay())).threadIds).toEqual(recent.sort());
  expect(discord.calls.filter(({ method }) => method.endsWith("archived/public"))).toHaveLength(2);
  expect((await readAll(platform, place(recent[0]), lastDay())).texts).toEqual(["Reply"]);
});

test("a thread that is reopened during the search is found", async () => {
  const { discord, platform, place, user, channel } = await rig();
  const thread = discord.saidEarlier({ user, channel }, "Root", ago(3));
  discord.saidEarlier({ user, channel, thread }, "Reply", ago(2));
  discord.archive(thread);
  discord.inject(({ method }) => {
    if (method.endsWith("archived/public")) discord.say({ user, channel, thread, text: "Again" });
    return null;
  });
  expect((await readAll(platform, place(), lastDay())).threadIds).toEqual([thread]);
});

test.each(["forum", "media"] as const)(
  "a %s channel has only posts, whose first message stands inside",
  async (kind) => {
    const { discord, platform, place, user } = await rig();
    const forum = discord.addChannel({ kind });
    const post = discord.addForumPost(forum, user, "Which one?", "Databases");
    discord.archive(post);
    expect(await readAll(platform, place(null, forum), lastDay())).toMatchObject({
      messages: [],
      threadIds: [post],
    });
    expect(await platform.readPeriod(place(null, forum), { since: ago(1) })).toEqual({
      messages: [],
      threads: [],
    });
    expect(discord.calls.filter(isRead)).toEqual([]);
    expect((await readAll(platform, place(post, forum), lastDay())).messages).toMatchObject([
      { text: "Which one?", place: place(post, forum), insets: [{ kind: "title", text: "Databases" }] },
    ]);
    expect(platform.linkTo(place(post, forum), post)).toBe(discord.linkToMessage(post));
    discord.deny("ReadMessageHistory", forum);
    await expect(readAll(platform, place(null, forum), lastDay())).rejects.toMatchObject(
      refusal("Read Message History"),
    );
  },
);

test("a voice channel's chat has no threads, and needs Connect", async () => {
  const { discord, platform, place, user } = await rig();
  const channel = discord.addChannel({ kind: "voice" });
  discord.say({ user, channel, text: "Hello" });
  discord.say({ user, channel, text: "", type: 6 });
  expect((await readAll(platform, place(null, channel), lastDay())).texts).toEqual(["Hello"]);
  expect(discord.refusals).toEqual([]);
  discord.deny("Connect", channel);
  await expect(platform.readPeriod(place(null, channel), lastDay())).rejects.toMatchObject(
    refusal("Connect"),
  );
});

test.each(["channel", "role"])(
  "without Read Message History in the %s, every page is refused",
  async (where) => {
    const { discord, platform, place, user, channel } = await rig();
    const [thread] = Array.from({ length: 150 }, () => discord.saidEarlier({ user, channel }, "Hello"));
    discord.saidEarlier({ user, channel, thread }, "Reply");
    const { nextCursor } = await platform.readPeriod(place(), lastDay());
    discord.deny("ReadMessageHistory", where === "channel" ? channel : undefined);
    for (const [at, cursor] of [[place()], [place(), nextCursor], [place(thread)]])
      await expect(platform.readPeriod(at, lastDay(), cursor)).rejects.toMatchObject(
        refusal("Read Message History"),
      );
  },
);

test("a role's overwrite outweighs @everyone's, a member's outweighs both, and none binds an administrator", () => {
  const { ReadMessageHistory: read, Administrator: admin } = PermissionFlagsBits;
  const allow = (id) => ({ id, allow: String(read), deny: "0" });
  const deny = (id) => ({ id, allow: "0", deny: String(read) });
  const mayRead = (granted, ...overwrites) =>
    channelPermissionsOf(
      { id: "all", roles: [{ id: "all", permissions: String(granted) }] },
      { user: { id: "bot" }, roles: ["a", "b"] },
      overwrites,
    ).has(read);
  expect(mayRead(read, deny("other"))).toBe(true);
  expect(mayRead(read, deny("all"))).toBe(false);
  expect(mayRead(0n, allow("a"), deny("b"), deny("all"))).toBe(true);
  expect(mayRead(read, deny("bot"), allow("a"))).toBe(false);
  expect(mayRead(admin, deny("bot"))).toBe(true);
});

test.each([false, true])(
  "without Message Content Intent a read is refused (on at the start: %s)",
  async (messageContent) => {
    const { discord, platform, place, user, channel } = await rig({ messageContent });
    await platform.find(place(), "tag", new Date());
    discord.setMessageContent(false);
    discord.say({ user, channel, text: "Hidden" });
    await expect(platform.readPeriod(place(), lastDay())).rejects.toMatchObject(
      refusal("Message Content Intent"),
    );
  },
);

test("a deleted channel is gone, also when it is cached", async () => {
  const { discord, platform, place, channel } = await rig();
  await platform.readPeriod(place(), lastDay());
  discord.deleteChannel(channel);
  await expect(platform.readPeriod(place(), lastDay())).rejects.toBeInstanceOf(PlaceGoneError);
});
