import { pino } from "pino";
import { afterEach, describe, expect, test } from "vitest";
import { PlaceGoneError } from "../../src/platforms/platform-error.js";
import { isRead } from "../stand-ins/chat.js";
import * as discord from "../stand-ins/discord/rig.js";
import * as slack from "../stand-ins/slack/rig.js";
import { ago, readAll } from "./read-period.js";

afterEach(() => Promise.all([slack.cleanUp(), discord.cleanUp()]));

describe.each([
  ["slack", slack],
  ["discord", discord],
])("a channel's history on %s", (name, { rig }) => {
  async function setUp() {
    const parts = await rig();
    const { user, channel } = parts;
    const chat = parts[name];
    const said = (text, at, thread = null) => chat.saidEarlier({ user, channel, thread }, text, at);
    return { ...parts, chat, said };
  }

  test("a period is read over many pages, with both ends and nothing beyond them", async () => {
    const { chat, platform, place, said } = await setUp();
    const start = +ago(48);
    const at = (n) => new Date(start + n * 60_000);
    const thread = said("Root", ago(49));
    for (let n = 999; n >= 0; n--) {
      said(`Top ${n}`, at(n));
      said(`Reply ${n}`, at(n), thread);
    }
    const period = { since: at(300), until: at(749) };
    const expected = (kind) => Array.from({ length: 450 }, (_, n) => `${kind} ${n + 300}`);
    expect((await readAll(platform, place(), period)).texts).toEqual(expected("Top"));
    expect(chat.calls.filter(isRead)).toHaveLength(name === "slack" ? 3 : 5);
    const root = name === "slack" ? ["Root"] : [];
    expect((await readAll(platform, place(thread), period)).texts).toEqual([...root, ...expected("Reply")]);
    expect((await readAll(platform, place(), { since: at(700) })).texts).toHaveLength(300);
    expect(chat.refusals).toEqual([]);
  });

  test("a period of one millisecond finds its message", async () => {
    const { chat, platform, place, said, user, channel } = await setUp();
    const start = +ago(1);
    for (let n = 0; n < 40; n++) said(`Message ${n}`, new Date(start + Math.floor(n / 2)));
    chat.say({ user, channel, text: "Live" });
    const { messages } = await readAll(platform, place(), { since: ago(2) });
    expect(messages).toHaveLength(41);
    expect(messages.slice(0, 40).map(({ sentAt }) => +sentAt - start)).toEqual(
      Array.from({ length: 40 }, (_, n) => Math.floor(n / 2)),
    );
    for (const { sentAt, text } of messages)
      expect((await readAll(platform, place(), { since: sentAt, until: sentAt })).texts).toContain(text);
  });

  test("a cursor works in another process, after messages have come and gone", async () => {
    const { chat, platform, place, said, settings, user, channel } = await setUp();
    const ids = Array.from({ length: 450 }, (_, n) => said(`Message ${n}`, ago(10 - n / 100)));
    const period = { since: ago(11) };
    const first = await platform.readPeriod(place(), period);
    for (const { messageId } of first.messages.slice(-3)) chat.deleteMessage(messageId);
    chat.say({ user, channel, text: "New" });
    const rest = await readAll(
      new platform.constructor(settings, [], pino({ enabled: false })),
      place(),
      period,
      first.nextCursor,
    );
    expect([...first.messages, ...rest.messages].map(({ messageId }) => messageId).sort()).toEqual(ids);
  });

  test("a message has its place, names, mentions and time of editing, and Quorum's own are left out", async () => {
    const { chat, platform, place, user, channel } = await setUp();
    const bob = chat.addUser({ name: "Bob" });
    const root = chat.say({
      user,
      channel,
      text: `Ask ${chat.mentionOf(bob)}, ${chat.mentionOf(bob)}`,
      mention: true,
    });
    const reply = chat.say({ user: bob, channel, thread: root, text: "Old" });
    chat.editMessage(reply, "New");
    await platform.post(place(), { body: "Mine" }, "top");
    await platform.post(place(root), { body: "Mine" }, "reply");
    const top = await readAll(platform, place(), { since: ago(1) });
    expect(top.messages).toMatchObject([
      { text: "Ask @Bob, @Bob", place: place(), user: { name: "Ada" }, mentions: [{ id: bob, name: "Bob" }] },
    ]);
    expect(top.messages[0].editedAt).toBeUndefined();
    expect(top.threadIds).toEqual([]);
    expect((await readAll(platform, place(root), { since: ago(1) })).messages).toMatchObject([
      ...(name === "slack" ? [{ messageId: root, place: place() }] : []),
      { text: "New", place: place(root), user: { name: "Bob" }, mentions: [], editedAt: expect.any(Date) },
    ]);
  });

  test("threads with replies in the period are found, also under old roots and Quorum's own posts", async () => {
    const { chat, platform, place, said, user, channel } = await setUp();
    const [old, quiet] = [said("Old root", ago(500)), said("Quiet root", ago(499))];
    for (let n = 0; n < 500; n++) said("Between", ago(400 - n / 10));
    const repliedAt = ago(2);
    said("News", repliedAt, old);
    said("Stale", ago(30), quiet);
    const own = await platform.post(place(), { body: "Mine" }, "own");
    chat.say({ user, channel, thread: own, text: "Thanks" });
    const elsewhere = { user, channel: chat.addChannel() };
    chat.say({ ...elsewhere, thread: chat.say({ ...elsewhere, text: "Root" }), text: "Elsewhere" });

    const found = await readAll(platform, place(), { since: ago(24), withThreads: true });
    expect(found).toMatchObject({ texts: [], threadIds: [old, own], mayLackThreads: false });
    expect(found.threads).toContainEqual({ threadId: old, activeAt: repliedAt });
    const earlier = await readAll(platform, place(), { since: ago(24), until: ago(1), withThreads: true });
    expect(earlier.threadIds).toEqual([old]);
  });

  test("an empty place gives an empty page, an unreadable one is refused, and a deleted thread is gone", async () => {
    const { chat, platform, place, said, channel } = await setUp();
    const period = { since: ago(24) };
    expect(await platform.readPeriod(place(), period)).toEqual({ messages: [], ownPostIds: [], threads: [] });
    await expect(
      platform.readPeriod(place(null, chat.addChannel({ botIsMember: false })), period),
    ).rejects.toMatchObject({
      failure: "refused",
      message: expect.stringMatching(/Invite me|View Channel/),
    });
    const thread = said("Root", ago(2));
    said("Reply", ago(1), thread);
    chat.deleteThread(channel, thread);
    await expect(platform.readPeriod(place(thread), period)).rejects.toBeInstanceOf(PlaceGoneError);
  });

  test("a background read ends when it is aborted", async () => {
    const { chat, platform, place } = await setUp();
    chat.inject((call) => (isRead(call) ? "long-rate-limit" : null));
    await expect(platform.readPeriod(place(), { since: ago(1) })).rejects.toMatchObject({
      failure: "rate-limited",
    });
    const background = { isAwaited: false, signal: AbortSignal.abort() };
    await expect(platform.readPeriod(place(), { since: ago(1) }, undefined, background)).rejects.toThrow(
      /abort/i,
    );
    expect(chat.injected).toHaveLength(1);
  });

  test("a page deep in a channel of 100,000 messages takes one read", async () => {
    const { chat, platform, place, said } = await setUp();
    const start = +ago(2000);
    for (let n = 0; n < 100_000; n++) said(`Message ${n}`, new Date(start + n * 60_000));
    const period = { since: new Date(start + 60_000), until: new Date(start + 120_000) };
    expect((await readAll(platform, place(), period)).texts).toEqual(["Message 1", "Message 2"]);
    expect(chat.calls.filter(isRead)).toHaveLength(1);
  });

  test("a message's link is the service's own", async () => {
    const { chat, platform, place, said } = await setUp();
    const root = said("Root", ago(2));
    const reply = said("Reply", ago(1), root);
    await platform.readPeriod(place(), { since: ago(3) });
    expect(platform.linkTo(place(), root)).toBe(chat.linkToMessage(root));
    expect(platform.linkTo(place(root), reply)).toBe(chat.linkToMessage(reply));
  });

  test("talk that does not mention Quorum arrives in order and with names, and so do its edits and deletions", async () => {
    const { chat, platform, place, start, events, user, channel } = await setUp();
    let asked = 0;
    // The first answer is the slowest: it waits for the second message's question.
    await start({
      keepsChannelTalk: async () => {
        if (++asked === 1) await expect.poll(() => asked).toBeGreaterThan(1);
        return true;
      },
    });
    await expect.poll(() => chat.connected && platform.connected).toBe(true);
    const [bob, cy] = [chat.addUser({ name: "Bob" }), chat.addUser({ name: "Cy" })];
    const messageId = chat.say({ user, channel, text: `Hi ${chat.mentionOf(bob)}` });
    chat.editMessage(messageId, `Hi ${chat.mentionOf(cy)}`);
    chat.deleteMessage(messageId);
    await expect
      .poll(() => events.filter((event) => event.messageId === messageId))
      .toMatchObject([
        { type: "message", place: place(), text: "Hi @Bob", user: { name: "Ada" }, addressed: false },
        { type: "change", place: place(), text: "Hi @Cy" },
        { type: "change", place: place(), text: null },
      ]);

    chat.saidEarlier({ user: chat.addUser({ name: "Di" }), channel }, "Missed");
    const background = { isAwaited: false, signal: new AbortController().signal };
    expect((await platform.readMissed(place(), ago(1), background)).messages).toMatchObject([
      { text: "Missed", user: { name: "Di" } },
    ]);
  });
});
