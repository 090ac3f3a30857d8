import { afterEach, describe, expect, test } from "vitest";
import { RateLimiter } from "../../src/delivery/rate-limiter.js";
import { Sender } from "../../src/delivery/sender.js";
import * as discord from "../stand-ins/discord/rig.js";
import * as slack from "../stand-ins/slack/rig.js";

afterEach(() => Promise.all([slack.cleanUp(), discord.cleanUp()]));

const LOUD = "@everyone @here <!channel> <@U123> <@123456789012345678> <@&456>";

describe.each([
  ["slack", slack],
  ["discord", discord],
])("the port on %s", (name, { rig }) => {
  async function setUp() {
    const parts = await rig();
    const { platform, events, user, channel } = parts;
    const chat = parts[name];
    await parts.start();
    await expect.poll(() => chat.connected && platform.connected).toBe(true);
    async function next(act, matches = (_) => true) {
      const before = events.length;
      act();
      await expect.poll(() => events.slice(before).some(matches)).toBe(true);
      return events.slice(before).find(matches);
    }
    const say = (text, more = {}) =>
      next(
        () => chat.say({ user, channel, text, ...more }),
        (event) => event.text === text,
      );
    const open = (root, more = {}) =>
      platform.openThread({ beside: parts.place(), title: "Title", userId: user, root, ...more });
    return { ...parts, chat, next, say, open };
  }

  test("a mention arrives as it was meant, and a redelivery has its key", async () => {
    const { chat, say, next, place, user } = await setUp();
    const message = await say("Is a < b && c?", { mention: true });
    expect(message).toMatchObject({
      type: "message",
      place: place(),
      user: { id: user, name: "Ada" },
      addressed: true,
      mayAsk: true,
    });
    expect(
      (
        await next(
          () => chat.redeliver(),
          ({ key }) => key === message.key,
        )
      ).messageId,
    ).toBe(message.messageId);
  });

  test("direct messages are addressed, others' talk is not, bots may not ask, and its own posts never arrive", async () => {
    const { chat, say, platform, place, events, user } = await setUp();
    expect(await say("Hi", { channel: chat.directChannel(user) })).toMatchObject({
      addressed: true,
      place: { direct: true, threadId: null },
    });
    const { messageId: thread } = await say("Root", { mention: true });
    await platform.post(place(), { body: "Mine" }, "own");
    expect(await say("Aside", { thread })).toMatchObject({ addressed: false, place: place(thread) });
    expect(
      await say("Beep", { thread, mention: true, user: chat.addUser({ name: "Pager", bot: true }) }),
    ).toMatchObject({ mayAsk: false });
    expect(JSON.stringify(events)).not.toContain("Mine");
  });

  test("edits and deletions name the message and its channel", async () => {
    const { chat, say, next, channel } = await setUp();
    const { messageId } = await say("Old", { thread: (await say("Root", { mention: true })).messageId });
    const isChange = ({ type }) => type === "change";
    expect(await next(() => chat.editMessage(messageId, "New"), isChange)).toMatchObject({
      messageId,
      text: "New",
      place: { channelId: channel },
    });
    expect(await next(() => chat.deleteMessage(messageId), isChange)).toMatchObject({
      messageId,
      text: null,
      place: { channelId: channel },
    });
  });

  test("a card is posted, pressed, edited and removed", async () => {
    const { chat, platform, next, open, channel, user } = await setUp();
    const thread = await open({ card: { body: "Root" }, tag: "root" });
    const card = {
      heading: "A *b* <c>",
      body: "**Bold** https://example.com/a_(b).",
      notes: ["1. x_y & [z](w)"],
    };
    const id = await platform.post(thread, { ...card, buttons: [{ id: "stop:1", label: "Stop" }] }, "one");
    expect(chat.messages(channel, thread.threadId)).toMatchObject([{ id, ...card, buttons: ["Stop"] }]);
    expect(await next(() => chat.press({ user, message: id, label: "Stop" }))).toMatchObject({
      type: "button",
      buttonId: "stop:1",
      place: thread,
    });

    await platform.edit(thread, id, { body: "Done" });
    expect(chat.messages(channel, thread.threadId)).toMatchObject([{ text: "Done", buttons: [] }]);
    await platform.remove(thread, id);
    await expect(platform.edit(thread, id, { body: "Late" })).rejects.toMatchObject({ failure: "gone" });
  });

  test("after stop nothing arrives and calls still work", async () => {
    const { chat, platform, place, channel } = await setUp();
    await platform.stop();
    await expect.poll(() => chat.connected || platform.connected).toBe(false);
    await platform.post(place(), { body: "Last words" }, "last");
    expect(chat.messages(channel)).toMatchObject([{ body: "Last words" }]);
  });

  test("the largest card that the port allows is taken, and notifies nobody", async () => {
    const { chat, platform, place, channel } = await setUp();
    const { maxLength, escape: escapeBody } = platform.limits.text;
    const body = `${LOUD} ${"x".repeat(maxLength - escapeBody(LOUD).length - 1)}`;
    const buttons = Array.from({ length: 20 }, (_, n) => ({
      id: String(n).padEnd(90, "x"),
      label: `Vote ${n}`,
    }));
    const card = {
      heading: LOUD.padEnd(150, "*"),
      body,
      notes: Array(8).fill(LOUD.padEnd(400, "_")),
      buttons,
      links: [{ label: LOUD, url: "https://example.com" }],
    };
    await platform.edit(place(), await platform.post(place(), card, "t".repeat(25)), card);
    expect(chat.messages(channel)[0]).toMatchObject({ body, buttons: buttons.map(({ label }) => label) });
    expect([chat.notified, chat.refusals]).toEqual([[], []]);
  });

  test("ten links with long labels are shown beside the longest notes", async () => {
    const { chat, platform, place, channel, user } = await setUp();
    const thread = chat.saidEarlier({ user, channel }, "Root");
    const links = Array.from({ length: 10 }, (_, n) => ({
      label: n === 0 ? "Ada [a_b] <c> & d, 2 Jan" : `${LOUD} ${"_".repeat(300)}`,
      url: chat.linkToMessage(chat.saidEarlier({ user, channel, thread }, "Reply")),
    }));
    await platform.post(place(), { body: "Answer", notes: Array(8).fill("_".repeat(400)), links }, "links");
    const shown = chat.messages(channel).at(-1);
    expect(shown.links.map(({ url }) => url)).toEqual(links.map(({ url }) => url));
    expect(shown.links[0]).toEqual(links[0]);
    expect(shown.notes).toHaveLength(8);
    expect([chat.notified, chat.refusals]).toEqual([[], []]);
  });

  test("links to messages in a long body stay whole, and ask for no preview", async () => {
    const { chat, platform, place, channel, user } = await setUp();
    const thread = chat.saidEarlier({ user, channel }, "Root");
    const urls = Array.from({ length: 30 }, () =>
      chat.linkToMessage(chat.saidEarlier({ user, channel, thread }, "Reply")),
    );
    const body = urls.map((url, n) => `- @here decided ([Ada, ${n} Jan](${url}),[2](${url})).`).join("\n");
    const sender = new Sender(platform, new RateLimiter(platform.limits.rates, 100, () => {}));
    const ids = await sender.postOnce(place(), { body }, "digest", { userId: user });
    const shown = chat.messages(channel).flatMap(({ bodyLinks }) => bodyLinks);
    expect(shown.map(({ url }) => url)).toEqual(urls.flatMap((url) => [url, url]));
    if (name === "discord") for (const id of ids) expect(chat.rawContent(id)).not.toMatch(/(?<!<)https:/);
    else expect(ids.filter(chat.mayUnfurl)).toEqual([]);
    expect([chat.notified, chat.refusals]).toEqual([[], []]);
  });

  test.each([
    ["rate-limit", "rate-limited", 0],
    ["refuse", "refused", 0],
    ["server-error", "unknown", 0],
    ["lost-reply", "unknown", 1],
  ])(
    "a post that meets %s is tried once, fails as %s, and find tells whether it arrived",
    async (fault, failure, arrived) => {
      const { chat, platform, place, channel } = await setUp();
      const since = new Date();
      chat.inject(({ kind }) => (kind === "post" ? fault : null));
      await expect(platform.post(place(), { body: "Once" }, "tag")).rejects.toMatchObject({ failure });
      expect(chat.injected).toHaveLength(1);
      expect(chat.messages(channel)).toHaveLength(arrived);
      expect(await platform.find(place(), "tag", since)).toBe(chat.messages(channel)[0]?.id ?? null);
      expect(await platform.find(place(), "other", since)).toBeNull();
      const known = chat.messages(channel).map(({ id }) => id);
      expect(await platform.find(place(), "tag", since, known)).toBeNull();
    },
  );

  test("opening a thread again repeats nothing, and its link leads back to it", async () => {
    const { chat, platform, open, place, channel } = await setUp();
    const root = { card: { body: "Root" }, tag: "root" };
    const triedSince = new Date();
    chat.inject(({ kind }) => (kind === "post" ? "lost-reply" : null));
    await expect(open(root)).rejects.toMatchObject({ failure: "unknown" });
    const thread = await open(root, { triedSince });
    expect(await open({ messageId: thread.threadId })).toEqual(thread);
    expect(chat.messages(channel)).toMatchObject([{ id: thread.threadId }]);
    expect(await platform.resolveLink(platform.linkTo(thread), place())).toEqual(thread);
    expect(await platform.resolveLink("https://example.com/channels/1/2", place())).toBeNull();
  });

  test("history is oldest first with the root, over many pages, or the newest if there are more", async () => {
    const { chat, platform, place, channel, user } = await setUp();
    const texts = Array.from({ length: 250 }, (_, n) => `Message ${n}`);
    const thread = chat.say({ user, channel, text: texts[0] });
    for (const text of texts.slice(1)) chat.say({ user, channel, thread, text });
    const read = async (limit) => (await platform.history(place(thread), limit)).map(({ text }) => text);
    expect(await read(1000)).toEqual(texts);
    expect(await read(120)).toEqual(texts.slice(-120));
  });

  test("files go both ways, and one past the limit is refused", async () => {
    const { chat, platform, say, place, channel } = await setUp();
    const { files } = await say("Read", {
      mention: true,
      files: [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("Café") }],
    });
    expect(Buffer.from(await platform.download(files[0], 5)).toString()).toBe("Café");
    await expect(platform.download({ ...files[0], size: 1 }, 4)).rejects.toMatchObject({
      failure: "refused",
    });
    const file = { name: "answer.md", content: "# 数量" };
    await platform.post(place(), { body: "", file }, "file");
    expect(chat.messages(channel).at(-1).files).toEqual([{ ...file, bytes: expect.anything() }]);
  });

  test("only a public channel is named, and none if the service will not say", async () => {
    const { chat, platform, place, user } = await setUp();
    const nameOf = (channel) => platform.publicChannelName(place().workspaceId, channel);
    const open = chat.addChannel({ name: "design" });
    expect(await nameOf(open)).toBe("design");
    const deleted = chat.addChannel();
    chat.deleteChannel(deleted);
    const others = [chat.addChannel({ name: "layoffs", private: true }), chat.directChannel(user), deleted];
    others.push(name === "slack" ? chat.addGroupMessage() : chat.addChannel({ guild: chat.addGuild() }));
    expect(await Promise.all(others.map(nameOf))).toEqual([null, null, null, null]);
    chat.inject(() => "refuse");
    expect(await nameOf(open)).toBeNull();
  });

  test("a command's reply is private, and only an admin is one", async () => {
    const { chat, platform, next, channel, user } = await setUp();
    const run = (who) => next(() => chat.command({ user: who, channel, line: "/quorum help" }));
    const request = await run(user);
    expect(request).toMatchObject({ type: "command", line: "/quorum help" });
    await platform.reply(request, { kind: "private", cards: [{ body: "One" }, { body: "Two" }] });
    expect(chat.privateReplies(user).map(({ body }) => body)).toEqual(["One", "Two"]);
    expect(chat.messages(channel)).toEqual([]);
    expect(await platform.isAdmin(request)).toBe(false);
    expect(await platform.isAdmin(await run(chat.addUser({ name: "Root", admin: true })))).toBe(true);
  });
});
