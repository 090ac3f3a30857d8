import fc from "fast-check";
import { pino } from "pino";
import { afterEach, expect, test } from "vitest";
import { DiscordPlatform } from "../../../src/platforms/discord/discord-platform.js";
import { escapeDiscordMarkdown } from "../../../src/platforms/discord/escape.js";
import { cleanUp, started } from "../../stand-ins/discord/rig.js";

afterEach(cleanUp);

const root = { card: { heading: "Plans", body: "Continued." }, tag: "root" };
const refusal = (advice) => ({ failure: "refused", message: expect.stringMatching(advice) });

test.each([
  ["<@1> <@&2> <#3> @everyone", "<¦@1> <¦@&2> <¦#3> @¦everyone"],
  ["-# **A · model**\n> -# note", "-¦# **A · model**\n> -¦# note"],
  ["`<@1>` and\n```sh\n-# @here https://a.io\n```", "`<@1>` and\n```sh\n-# @here https://a.io\n```"],
  ["\\`<@1>\\` ```\n-# never closed", "\\`<¦@1>\\` ```\n-¦# never closed"],
  [
    "See https://a.io/x_(y), **https://b.io** or <https://c.io>.",
    "See <https://a.io/x_(y)>, **<https://b.io>** or <https://c.io>.",
  ],
  ["[docs](https://a.io/x),[more](https://b.io)", "[docs](<https://a.io/x>),[more](<https://b.io>)"],
])("escapes %j", (markdown, expected) => {
  expect(escapeDiscordMarkdown(markdown).replaceAll("\u200b", "¦")).toBe(expected);
});

test("escaping only adds, and leaves no small print or mention in prose", () => {
  const pieces = fc.constantFrom(
    "-# ",
    "<@1>",
    "@here",
    "\n",
    "\\",
    "> ",
    "https://a.io",
    "(",
    ")",
    " ",
    "a",
  );
  const bare = (text) => text.replace(/[\u200b<>]/g, "");
  const holds = (parts) => {
    const escaped = escapeDiscordMarkdown(parts.join(""));
    expect(bare(escaped)).toBe(bare(parts.join("")));
    expect(escaped.replace(/<https:[^\s<>]*>/g, "_")).not.toMatch(/^(?:> )*-# |<@1>|@here/m);
  };
  fc.assert(fc.property(fc.array(pieces, { maxLength: 12 }), holds), { seed: 4, numRuns: 2000 });
});

test("another process finds a post or a file behind a hundred newer messages, and the nonce stops a repeat", async () => {
  const { discord, platform, settings, place, user, channel } = await started();
  const since = new Date();
  const text = await platform.post(place(), { body: "Once" }, "text");
  expect(await platform.post(place(), { body: "Once" }, "text")).toBe(text);
  const file = await platform.post(place(), { body: "", file: { name: "a.md", content: "A" } }, "file");
  for (let n = 0; n < 120; n++) discord.say({ user, channel, text: discord.rawContent(text) });
  const restarted = new DiscordPlatform(settings, [], pino({ level: "silent" }));
  expect([
    await restarted.find(place(), "text", since),
    await restarted.find(place(), "file", since),
  ]).toEqual([text, file]);
});

test.each([
  "POST /channels/:id/threads",
  "POST /channels/:id/messages",
  "PUT /channels/:id/thread-members/:id",
])(
  "a private thread gets one private sibling, with the asker in it, when the reply to %s is lost",
  async (lost) => {
    const { discord, platform, place, user, channel } = await started();
    const beside = { ...place(discord.addPrivateThread(channel, user)), privateThread: true };
    const thread = { beside, title: "Plans", userId: user, root, triedSince: new Date() };
    discord.inject(({ method }) => (method === lost ? "lost-reply" : null));
    await expect(platform.openThread(thread)).rejects.toMatchObject({ failure: "unknown" });
    discord.inject(null);
    const sibling = await platform.openThread(thread);
    expect(discord.threads(channel)).toEqual([beside.threadId, sibling.threadId]);
    expect(discord.thread(sibling.threadId)).toMatchObject({
      private: true,
      members: expect.arrayContaining([user]),
    });
    expect(discord.messages(channel, sibling.threadId)).toMatchObject([root.card]);
    expect(discord.messages(channel)).toEqual([]);
    expect(await platform.resolveLink(platform.linkTo(sibling), place())).toEqual({
      ...beside,
      threadId: sibling.threadId,
    });
  },
);

test("a forum gets one tagged post, and a post's history holds its first message once", async () => {
  const { discord, platform, place, user } = await started();
  const forum = discord.addChannel({ kind: "forum", requireTag: true });
  const beside = place(discord.addForumPost(forum, user, "First"), forum);
  expect(await platform.history(beside, 10)).toMatchObject([{ text: "First" }]);
  const thread = { beside, title: "👩‍👩‍👧‍👦".repeat(40), userId: user, root, triedSince: new Date() };
  const post = await platform.openThread(thread);
  expect(await platform.openThread(thread)).toEqual(post);
  expect(discord.threads(forum)).toHaveLength(2);
  expect(discord.thread(post.threadId).tags).toHaveLength(1);
  expect(discord.refusals).toEqual([]);
});

test("where no thread can be opened, it says why and leaves no root behind", async () => {
  const { discord, platform, place, user, channel } = await started();
  const open = (where) => platform.openThread({ beside: place(null, where), title: " ", userId: user, root });
  const voice = discord.addChannel({ kind: "voice" });
  await expect(open(voice)).rejects.toMatchObject(refusal(/cannot hold threads/));
  discord.deny("CreatePublicThreads", channel);
  await expect(open(channel)).rejects.toMatchObject(refusal(/Create Public Threads/));
  expect([discord.messages(voice), discord.messages(channel)]).toEqual([[], []]);
});

test("an archived thread is reopened for an edit; a lock or a missing permission is named", async () => {
  const { discord, platform, place, user, channel } = await started();
  const thread = await platform.openThread({ beside: place(), title: "", userId: user, root });
  const id = await platform.post(thread, { body: "Draft" }, "draft");
  discord.archive(thread.threadId);
  await platform.edit(thread, id, { body: "Final" });
  expect(discord.messages(channel, thread.threadId)).toMatchObject([{ body: "Final" }]);
  discord.lock(thread.threadId);
  await expect(platform.edit(thread, id, { body: "No" })).rejects.toMatchObject(refusal(/Manage Threads/));
  await expect(platform.post(thread, { body: "No" }, "a")).rejects.toMatchObject(refusal(/Manage Threads/));
  discord.deny("SendMessagesInThreads", channel);
  await expect(platform.post(thread, { body: "No" }, "b")).rejects.toMatchObject(
    refusal(/Send Messages in Threads/),
  );
  discord.deny("ReadMessageHistory", channel);
  await expect(platform.history(thread, 10)).rejects.toMatchObject(refusal(/Read Message History/));
});

test("a link's server is the thread's own, whatever the link says", async () => {
  const { discord, platform, place, user } = await started();
  const guild = discord.addGuild();
  const channel = discord.addChannel({ guild });
  const thread = discord.say({ user, channel, text: "Root" });
  const reply = discord.say({ user, channel, thread, text: "Reply" });
  const resolve = (path) =>
    platform.resolveLink(`https://discord.com/channels/${discord.guild}/${path}`, place());
  const expected = { ...place(thread, channel), workspaceId: `discord:${guild}` };
  expect([await resolve(`${thread}/${reply}`), await resolve(`${channel}/${thread}`)]).toEqual([
    expected,
    expected,
  ]);
  expect(await resolve(channel)).toBeNull();
  discord.deleteThread(channel, thread);
  for (const path of [thread, `${thread}/${reply}`, `${channel}/${thread}`])
    expect(await resolve(path)).toEqual(place(thread));
});

test("a file is not fetched from another origin, even one that would serve it", async () => {
  const [ours, theirs] = [await started(), await started()];
  const files = [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("A") }];
  theirs.discord.say({ user: theirs.user, channel: theirs.channel, text: "", files });
  await expect.poll(() => theirs.events).toHaveLength(1);
  await expect(ours.platform.download(theirs.events[0].files[0], 10)).rejects.toMatchObject(
    refusal(/not stored in Discord/),
  );
});
