import { afterEach, expect, test } from "vitest";
import { RateLimiter } from "../../../src/delivery/rate-limiter.js";
import { Sender } from "../../../src/delivery/sender.js";
import { cleanUp, started } from "../../stand-ins/discord/rig.js";

afterEach(cleanUp);

const CARDS = [{ heading: "Digest", body: "Secret one" }, { body: "Secret two" }];

async function setUp(how: "command" | "mention") {
  const { discord, platform, events, user, channel } = await started();
  if (how === "command") discord.command({ user, channel, line: "/quorum help" });
  else discord.say({ user, channel, text: "digest", mention: true });
  await expect.poll(() => events).toHaveLength(1);
  if (how === "command")
    await expect
      .poll(() => discord.calls.some(({ method }) => method.startsWith("DELETE /webhooks")))
      .toBe(true);
  const sender = new Sender(platform, new RateLimiter(platform.limits.rates, 100, () => {}));
  return {
    discord,
    user,
    reply: (changes = {}) =>
      sender.reply({ ...events[0], ...changes }, "private", CARDS, { mayGoDirect: true }),
    inDirectChat: () => discord.messages(discord.directChannel(user)),
    inChannel: () => discord.messages(channel).filter(({ fromBot }) => fromBot),
  };
}

test("a reply stays ephemeral while its token lasts", async () => {
  const { discord, user, reply, inDirectChat } = await setUp("command");
  await reply();
  expect(discord.privateReplies(user)).toMatchObject(CARDS);
  expect(inDirectChat()).toEqual([]);
});

test.each([
  ["a mention", "mention", {}],
  ["an expired token", "command", {}],
  ["a restart", "command", { replyHandle: undefined }],
] as const)(
  "after %s, a reply goes to the direct chat once, and names its channel",
  async (_, how, changes) => {
    const { discord, reply, inDirectChat, inChannel } = await setUp(how);
    discord.expireInteractions();
    discord.inject(({ kind }) => (kind === "post" && discord.injected.length === 0 ? "lost-reply" : null));
    await reply(changes);
    await reply(changes);
    expect(inDirectChat()).toMatchObject([
      { heading: "From #general · Digest", body: "Secret one" },
      { heading: "From #general", body: "Secret two" },
    ]);
    expect(inChannel()).toEqual([]);
  },
);

test("someone who refuses direct messages gets one public notice, without the content", async () => {
  const { discord, user, reply, inDirectChat, inChannel } = await setUp("mention");
  discord.refuseDirectMessages(user);
  await reply();
  expect(inDirectChat()).toEqual([]);
  expect(inChannel()).toMatchObject([{ body: expect.stringContaining("slash command") }]);
});
