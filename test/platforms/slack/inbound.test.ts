import { afterEach, describe, expect, it } from "vitest";
import { SetupError } from "../../../src/support/errors.js";
import { cleanUp, rig, serve, started } from "../../stand-ins/slack/rig.js";

afterEach(cleanUp);

describe.each(["socket", "http"] as const)("in %s mode", (mode) => {
  it("passes commands on without the prefix, under the display name, and logs no text", async () => {
    const { slack, events, user, channel, place, callsOf, logs } = await started({
      mode,
      commandPrefix: "q-",
    });
    slack.command({ user, channel, line: "/compare --blind Is a < b && &lt; a secret?" });
    slack.command({ user, channel, line: "/quorum" });
    await expect
      .poll(() => events)
      .toMatchObject([
        {
          type: "command",
          line: "/compare --blind Is a < b && &lt; a secret?",
          place: place(),
          user: { id: user },
        },
        { line: "/quorum" },
      ]);
    await expect.poll(() => slack.ackTimes).toHaveLength(2);
    expect(events.map(({ user }) => user.name)).toEqual(["Ada", "Ada"]);
    expect(callsOf("users.info")).toHaveLength(1);
    expect(logs.join()).not.toMatch(/secret|xoxb|xapp/);
  });

  it("gives every delivery of a mention the same key and content", async () => {
    const { slack, events, user, channel, callsOf } = await started({ mode });
    const bo = slack.addUser({ name: "Bo" });
    const files = [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("hi") }];
    const text = `ask <@${bo}> in <#C1|dev> <!here> about https://example.com/?a=1&b=2`;
    const id = slack.say({ user, channel, mention: true, text, files });
    slack.redeliver();
    await expect.poll(() => events).toHaveLength(4);
    expect(events[0]).toMatchObject({
      ...{ key: `slack:T1:${channel}:${id}`, user: { name: "Ada" }, addressed: true, mayAsk: true },
      text: "ask @Bo in #dev @here about https://example.com/?a=1&b=2",
      files: [{ name: "a.txt", size: 2 }],
    });
    expect(events).toEqual(Array(4).fill(events[0]));
    expect(callsOf("users.info")).toHaveLength(2);
  });

  it("keeps a channel's order while names are looked up, or fail to be", async () => {
    const { slack, events, user, channel } = await started({ mode });
    const thread = slack.say({ user, channel, text: "root" });
    slack.inject(({ method }) => (method === "users.info" ? "server-error" : null));
    slack.say({ user, channel, thread, text: "first" });
    slack.command({ user, channel, line: "/quorum second" });
    slack.say({ user, channel, text: "third" });
    await expect
      .poll(() => events)
      .toMatchObject([
        { text: "root" },
        { text: "first", user: { name: user } },
        { type: "command" },
        { text: "third" },
      ]);
  });

  it("reports edits and deletions, but not its own posts, notices or unchanged text", async () => {
    const { slack, platform, events, user, channel, place } = await started({ mode });
    const thread = slack.say({ user, channel, text: "root" });
    const id = slack.sayRaw({ user, channel, thread }, { text: "one", subtype: "thread_broadcast" });
    slack.sayRaw({ user, channel }, { text: "joined", subtype: "channel_join" });
    await platform.edit(place(thread), await platform.post(place(thread), { body: "a" }, "t"), { body: "b" });
    slack.editMessage(id, "one");
    slack.editMessage(id, "1 < 2");
    slack.deleteMessage(id);
    slack.deleteMessage(thread);
    await expect
      .poll(() => events)
      .toMatchObject([
        { text: "root", addressed: false },
        { text: "one" },
        { type: "change", messageId: id, text: "1 < 2", place: place(thread) },
        { type: "change", messageId: id, text: null, place: place(thread) },
        { type: "change", messageId: thread, text: null, place: place(thread) },
      ]);
  });

  it("lets no bot or outsider ask, and treats a direct message as addressed", async () => {
    const { slack, platform, events, user, channel, place } = await started({ mode });
    const outsider = slack.addUser({ name: "Cy", outsider: true });
    const message = await platform.post(place(), { body: "x", buttons: [{ label: "Stop", id: "s" }] }, "t");
    slack.say({ user: slack.addUser({ name: "CI", bot: true }), channel, thread: message, text: "built" });
    slack.say({ user: outsider, channel, thread: message, text: "hello" });
    slack.command({ user: outsider, channel, line: "/compare x" });
    slack.press({ user: outsider, message, label: "Stop" });
    slack.compactShortcut({ user: outsider, message });
    await expect.poll(() => slack.privateReplies(outsider)).toHaveLength(3);
    slack.say({ user, channel: slack.directChannel(user), text: "hi" });
    await expect
      .poll(() => events)
      .toMatchObject([
        { mayAsk: false, user: { name: "CI" } },
        { mayAsk: false, user: { name: "Cy" } },
        { mayAsk: true, addressed: true, place: { direct: true, threadId: null } },
      ]);
  });

  it("places the shortcut and buttons in their thread, ephemeral ones too", async () => {
    const { slack, platform, events, user, channel, place } = await started({ mode });
    const thread = await platform.post(place(), { body: "root" }, "r");
    const card = { body: "Sure?", buttons: [{ label: "Yes", id: "yes:1" }] };
    slack.compactShortcut({ user, message: thread });
    const message = await platform.post(place(thread), card, "t");
    slack.press({ user, message, label: "Yes" });
    await expect.poll(() => events).toHaveLength(2);
    await platform.reply(events[1], { kind: "private", cards: [card] });
    expect(slack.privateReplies(user)).toMatchObject([{ channel, thread, body: "Sure?" }]);
    slack.press({ user, message: slack.privateReplies(user)[0], label: "Yes" });
    const press = { type: "button", buttonId: "yes:1", place: place(thread) };
    await expect.poll(() => events).toMatchObject([{ line: "/compact", place: place(thread) }, press, press]);
    expect(new Set(events.map((event) => event.key)).size).toBe(3);
    expect(slack.refusals).toEqual([]);
  });

  it("names a wrong bot token", async () => {
    const { start } = await rig({ mode }, { botToken: "xoxb-wrong" });
    await expect(start()).rejects.toSatisfy(
      (e) => e instanceof SetupError && /SLACK_BOT_TOKEN/.test(e.message),
    );
  });

  it("starts while Slack is down, and connects once it is back", async () => {
    const { slack, platform, start } = await rig({ mode });
    slack.inject(() => "server-error");
    await start();
    expect(platform.connected).toBe(false);
    slack.inject(null);
    await expect.poll(() => platform.connected).toBe(true);
  });
});

it("starts while Slack takes calls and answers none", async () => {
  const { platform, start, logs } = await rig({}, { apiUrl: await serve(() => {}) });
  await start();
  // The first call has not even timed out.
  expect([platform.connected, logs]).toEqual([false, []]);
});

it("names a wrong app token", async () => {
  const { start } = await rig({}, { appToken: "xapp-wrong" });
  await expect(start()).rejects.toSatisfy(
    (e) => e instanceof SetupError && /SLACK_APP_TOKEN/.test(e.message),
  );
});

it("reconnects through refusals, and receives what was said meanwhile", async () => {
  const { slack, platform, events, user, channel } = await started();
  slack.inject(() => (["refuse", "lost-reply"] as const)[slack.injected.length]);
  slack.dropSockets();
  await expect.poll(() => platform.connected).toBe(false);
  slack.say({ user, channel, text: "still there?" });
  await expect.poll(() => events).toMatchObject([{ text: "still there?" }]);
  expect(slack.injected).toHaveLength(2);
  await platform.stop();
  await expect.poll(() => slack.connected).toBe(false);
});

it("turns away unsigned requests, other methods, and everything after stop", async () => {
  const { platform, eventsUrl, place } = await started({ mode: "http" });
  const status = async (method: string) => (await fetch(eventsUrl, { method })).status;
  expect([await status("POST"), await status("GET")]).toEqual([401, 405]);
  await platform.stop();
  expect(await status("POST")).toBe(503);
  await expect(platform.post(place(), { body: "last words" }, "t")).resolves.toMatch(/^\d+\.\d+$/);
});
