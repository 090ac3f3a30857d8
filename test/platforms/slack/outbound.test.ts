import { afterEach, describe, expect, it } from "vitest";
import { RateLimiter } from "../../../src/delivery/rate-limiter.js";
import { Sender } from "../../../src/delivery/sender.js";
import { cleanUp, rig, serve, started } from "../../stand-ins/slack/rig.js";

afterEach(cleanUp);

const LOUD = "<!channel> <@U123> <!subteam^S1|@ops> @here @everyone";

describe("cards", () => {
  it("shows every part as written, and notifies nobody", async () => {
    const { slack, platform, channel, place } = await rig();
    const body = `${LOUD}\n\n\`\`\`html\n<!DOCTYPE html> a < b && c List<T> ${LOUD}\n\`\`\``;
    const link = { label: LOUD, url: "https://example.com/?a=1&b=2" };
    const card = { heading: LOUD, body, notes: [LOUD, "R&D"], link, buttons: [{ label: "A & B", id: "a" }] };
    const id = await platform.post(place(), card, "t");
    await platform.edit(place(), id, card);
    expect(slack.messages(channel)).toMatchObject([
      { id, heading: LOUD, body, notes: card.notes, buttons: ["A & B"], edits: 1 },
    ]);
    await platform.remove(place(), id);
    expect([slack.messages(channel), slack.notified, slack.refusals]).toEqual([[], [], []]);
    await expect(platform.edit(place(), id, card)).rejects.toMatchObject({ failure: "gone" });
  });

  it("fits the largest card that the limits allow", async () => {
    const { slack, platform, place } = await rig();
    const { maxBlocks, maxLength } = platform.limits.text;
    const card = {
      heading: "&".repeat(150),
      body: "# h\n".repeat(maxBlocks).trim().padEnd(maxLength, "h"),
      notes: Array(8).fill("&".repeat(400)),
      links: [{ label: "Open", url: "https://example.com" }],
      buttons: Array.from({ length: 20 }, (_, n) => ({ label: "&".repeat(80), id: `b${n}` })),
    };
    await platform.edit(place(), await platform.post(place(), card, "t"), card);
    expect(slack.refusals).toEqual([]);
  });

  it.each([
    ["invalid_blocks", `# ${LOUD}\n`.repeat(60)],
    ["msg_blocks_too_long", "😀&<".repeat(3500)],
  ])("goes plain after %s, losing nothing", async (reason, body) => {
    const { slack, platform, channel, place } = await rig();
    // With no rules to split by, as when Slack counts otherwise than Quorum does.
    Object.assign(platform, { limits: { ...platform.limits, text: null } });
    const sender = new Sender(platform, new RateLimiter(platform.limits.rates, 100, () => {}));
    await sender.postOnce(place(), { body }, "cause", { userId: "U1" });
    expect(slack.messages(channel)).toMatchObject([{ body }]);
    expect([slack.refusals, slack.notified]).toEqual([[{ method: "chat.postMessage", reason }], []]);
  });

  it.each([
    ["rate-limit", { failure: "rate-limited", retryAfterMs: 1000 }],
    ["server-error", { failure: "unknown" }],
    ["lost-reply", { failure: "unknown" }],
    ["refuse", { failure: "refused" }],
  ])("makes one call on %s", async (fault, expected) => {
    const { slack, platform, place } = await rig();
    slack.inject(() => fault);
    await expect(platform.post(place(), { body: "x" }, "t")).rejects.toMatchObject(expected);
    expect(slack.calls).toHaveLength(1);
  });

  it("advises an invitation, or the missing scope", async () => {
    const { slack, platform, place } = await rig({ missingScopes: ["files:write"] });
    const absent = place(null, slack.addChannel({ botIsMember: false }));
    await expect(platform.post(absent, { body: "x" }, "t")).rejects.toThrow("/invite");
    const card = { body: "", file: { name: "a.md", content: "a" } };
    await expect(platform.post(place(), card, "t")).rejects.toThrow("`files:write`");
  });

  it("uploads, finds and removes a card with a file", async () => {
    const { slack, platform, user, channel, place } = await rig();
    const thread = slack.say({ user, channel, text: "root" });
    const file = { name: "answer.md", content: "你好 😀" };
    const id = await platform.post(place(thread), { body: LOUD, file }, "tag1");
    expect(slack.messages(channel, thread)).toMatchObject([{ body: LOUD, files: [file] }]);
    expect(await platform.find(place(thread), "tag1", new Date())).toBe(id);
    expect(await platform.find(place(thread), "g1", new Date())).toBeNull();
    await platform.remove(place(thread), id);
    expect([slack.messages(channel, thread), slack.notified, slack.refusals]).toEqual([[], [], []]);
  });

  it.each(["text", "file", "lost-reply"])(
    "leaves nothing in the channel of a deleted thread (%s)",
    async (kind) => {
      const { slack, platform, user, channel, place, callsOf } = await rig();
      const thread = slack.say({ user, channel, text: "root" });
      slack.deleteMessage(thread);
      const card = { body: "x", ...(kind === "file" && { file: { name: "a.md", content: "a" } }) };
      if (kind === "lost-reply") slack.inject(() => (slack.injected.length ? null : kind));
      const post = () => platform.post(place(thread), card, "t");
      const first =
        kind === "lost-reply" ? post().catch(() => platform.find(place(thread), "t", new Date())) : post();
      await expect(first).rejects.toMatchObject({ failure: "gone" });
      await expect(post()).rejects.toMatchObject({ failure: "gone" });
      expect(slack.messages(channel)).toEqual([]);
      expect(callsOf("chat.postMessage")).toHaveLength(kind === "file" ? 0 : 1);
    },
  );

  it("opens a thread once although the reply was lost, and with no call from a message", async () => {
    const { slack, platform, user, channel, place } = await rig({ pageSize: 2 });
    const thread = { beside: place(), title: "T", userId: user, root: { card: { body: "root" }, tag: "r1" } };
    expect(await platform.openThread({ ...thread, root: { messageId: "1.2" } })).toEqual(place("1.2"));
    expect(slack.calls).toEqual([]);
    slack.inject(() => "lost-reply");
    await expect(platform.openThread(thread)).rejects.toMatchObject({ failure: "unknown" });
    slack.inject(null);
    for (const text of "abcde") slack.say({ user, channel, text });
    const opened = await platform.openThread({ ...thread, triedSince: new Date() });
    expect(slack.threads(channel)).toEqual([opened.threadId]);
  });
});

describe("private replies", () => {
  it("reach a channel that the bot is not in", async () => {
    const { slack, platform, events, user } = await started();
    slack.command({ user, channel: slack.addChannel({ botIsMember: false }), line: "/compare x" });
    await expect.poll(() => events).toHaveLength(1);
    await platform.reply(events[0], { kind: "error", cards: [{ body: "Invite me" }] });
    expect(slack.privateReplies(user)).toMatchObject([{ body: "Invite me" }]);
  });

  it("go on past five, get round a 429, and send a file to the direct chat", async () => {
    const { slack, platform, events, user, channel } = await started();
    slack.command({ user, channel, line: "/quorum export" });
    await expect.poll(() => events).toHaveLength(1);
    slack.inject(({ method }) =>
      method === "chat.postEphemeral" && !slack.injected.length ? "rate-limit" : null,
    );
    const cards = [..."123456"].map((body) => ({ body }));
    const file = { name: "export.json", content: "{}" };
    await platform.reply(events[0], { kind: "private", cards: [...cards, { body: "", file }] });
    expect(slack.privateReplies(user)).toMatchObject([
      ...cards,
      { files: [file], channel: slack.directChannel(user) },
      { body: "I sent you `export.json` in a direct message." },
    ]);
    expect([slack.messages(channel), slack.refusals, slack.injected.length]).toEqual([[], [], 1]);
  });

  it("never use a response URL at another origin", async () => {
    const { slack, platform, user, channel, place } = await rig();
    const seen = [];
    const url = await serve((request, response) => response.end(String(seen.push(request.url))));
    const thread = slack.say({ user, channel, text: "root" });
    const request = {
      place: place(thread),
      user: { id: user },
      replyHandle: JSON.stringify({ url, thread }),
    };
    slack.inject(() => (slack.injected.length ? null : "rate-limit"));
    await platform.reply(request, { kind: "error", cards: [{ body: "No" }] });
    expect([seen, slack.privateReplies(user)]).toMatchObject([[], [{ thread }]]);
  });
});

describe("reading", () => {
  it("pages through a thread of people and bots, past a 429", async () => {
    const { slack, platform, user, channel, place, callsOf } = await rig({ pageSize: 2 });
    const thread = slack.say({ user, channel, text: "a < b" });
    const attachments = [{ title: "Build failed", fields: [{ title: "Job", value: "lint" }] }];
    slack.sayRaw(
      { user: slack.addUser({ name: "CI", bot: true }), channel, thread },
      { text: "", attachments },
    );
    const body = `${"long ".repeat(100)}\`a &amp; <b>\` <!here>`;
    await platform.post(place(thread), { body, buttons: [{ label: "Stop", id: "s" }] }, "t");
    slack.say({ user, channel, thread, mention: true, text: "why?" });
    slack.inject(({ method }) =>
      method === "conversations.replies" && !slack.injected.length ? "rate-limit" : null,
    );
    expect(await platform.history(place(thread), 10)).toMatchObject([
      { messageId: thread, text: "a < b", user: { name: "Ada" }, addressed: false },
      { text: "", insets: [{ kind: "alert", text: "Build failed\nJob: lint" }], user: { name: "CI" } },
      { text: body, own: true, user: { name: "Quorum" } },
      { text: "why?", addressed: true },
    ]);
    expect(await platform.history(place(thread), 1)).toMatchObject([{ text: "why?" }]);
    expect(callsOf("users.info")).toHaveLength(1);
  });

  it("reads only what came before a message, in a channel with one call", async () => {
    const { slack, platform, user, channel, place, callsOf } = await rig();
    const ids = Array.from({ length: 60 }, (_, at) => slack.saidEarlier({ user, channel }, `m${at}`));
    const texts = async (...query) => (await platform.history(...query)).map(({ text }) => text);
    expect(await texts(place(), 2, ids[5])).toEqual(["m3", "m4"]);
    expect(callsOf("conversations.history")).toHaveLength(1);
    const [, second] = ["a", "b", "c"].map((text) =>
      slack.saidEarlier({ user, channel, thread: ids[0] }, text),
    );
    expect(await texts(place(ids[0]), 5, second)).toEqual(["m0", "a"]);
    expect(await texts(place(ids[0]), 5, ids[0])).toEqual([]);
  });

  async function sharedFile(mediaType, options = {}) {
    const parts = await rig(options);
    const { slack, platform, user, channel, place } = parts;
    const files = [{ name: "a", mediaType, bytes: Buffer.from("<p>hello</p>") }];
    const [message] = await platform.history(place(slack.say({ user, channel, text: "", files })), 1);
    return { ...parts, file: message.files[0] };
  }

  it.each(["text/plain", "text/html"])("tells a %s file from a login page", async (mediaType) => {
    const allowed = await sharedFile(mediaType);
    expect(String(await allowed.platform.download(allowed.file, 100))).toBe("<p>hello</p>");
    const denied = await sharedFile(mediaType, { missingScopes: ["files:read"] });
    await expect(denied.platform.download(denied.file, 100)).rejects.toThrow("`files:read`");
  });

  it("refuses a large file, whatever size it declares", async () => {
    const { platform, file } = await sharedFile("text/plain");
    await expect(platform.download(file, 5)).rejects.toThrow("limit of 5 bytes");
    await expect(platform.download({ ...file, size: 1 }, 5)).rejects.toThrow("limit of 5 bytes");
  });

  it("takes the token to no other origin, even by redirect", async () => {
    const seen = [];
    const elsewhere = await serve((request, response) => response.end(String(seen.push(request.url))));
    const apiUrl = await serve((_, response) => response.writeHead(302, { location: elsewhere }).end());
    const { platform } = await rig({}, { apiUrl });
    for (const url of [elsewhere, apiUrl]) {
      await expect(platform.download({ size: 1, url }, 5)).rejects.toThrow("not stored in Slack");
    }
    expect(seen).toEqual([]);
  });

  it("asks afresh who is an admin of its own team", async () => {
    const { slack, platform, user, callsOf } = await rig();
    const admin = slack.addUser({ name: "Bo", admin: true });
    const ids = [admin, admin, user, slack.addUser({ name: "Cy", admin: true, outsider: true })];
    expect(await Promise.all(ids.map((id) => platform.isAdmin({ user: { id } })))).toEqual([
      true,
      true,
      false,
      false,
    ]);
    expect(callsOf("users.info")).toHaveLength(4);
  });

  it("writes and reads permalinks", async () => {
    const { slack, platform, channel, place } = await started();
    const thread = "1700000000.000100";
    const link = slack.linkTo(channel, thread);
    const toReply = `${slack.linkTo(channel, "1700000009.000200")}?thread_ts=${thread}&cid=${channel}`;
    expect(platform.linkTo(place(thread))).toBe(link);
    for (const good of [link, toReply])
      expect(await platform.resolveLink(good, place())).toEqual(place(thread));
    for (const bad of ["nonsense", link.replace("slack.com", "example"), `${link}?thread_ts=x`]) {
      expect(await platform.resolveLink(bad, place())).toBeNull();
    }
  });
});
