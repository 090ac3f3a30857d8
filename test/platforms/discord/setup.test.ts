import { pino } from "pino";
import { afterEach, expect, test } from "vitest";
import { diagnoseDiscord } from "../../../src/platforms/discord/diagnose.js";
import { DiscordPlatform } from "../../../src/platforms/discord/discord-platform.js";
import { discordInviteUrl } from "../../../src/platforms/discord/invite.js";
import { SetupError } from "../../../src/support/errors.js";
import { cleanUp, rig, started } from "../../stand-ins/discord/rig.js";
import { until } from "../../support/team.js";

afterEach(cleanUp);

test("a wrong token is a set-up error that names the setting", async () => {
  const settings = { ...(await rig()).settings, token: "wrong" };
  const starting = new DiscordPlatform(settings, [], pino({ level: "silent" })).start({});
  await expect(starting).rejects.toBeInstanceOf(SetupError);
  await expect(starting).rejects.toThrow(/rejected DISCORD_TOKEN/);
  await expect(discordInviteUrl(settings)).rejects.toThrow(/rejected DISCORD_TOKEN/);
});

test.each([
  ["the application's flags", false, []],
  ["close code 4014", true, [{ reason: "Disallowed intents" }]],
])(
  "told by %s that it may not read, it answers mentions and refuses an emptied history",
  async (_, claimsContent, refusals) => {
    const { discord, platform, events, logs, user, channel, place } = await started({
      messageContent: false,
      claimsContent,
    });
    expect(logs.join()).toContain("mention-only");
    expect(discord.refusals).toMatchObject(refusals);
    const thread = discord.say({ user, channel, text: "Hello", mention: true });
    discord.say({ user, channel, thread, text: "Again", mention: true });
    expect(await platform.history(place(thread), 10)).toHaveLength(2);
    discord.editMessage(thread, "Hidden now");
    discord.say({ user, channel, thread, text: "Hidden" });
    await expect.poll(() => events.map(({ text }) => text)).toEqual(["Hello", "Again", ""]);
    await expect(platform.history(place(thread), 10)).rejects.toThrow(/Message Content Intent/);
  },
);

test("it comes back after a lost connection, and after the intent is switched off under it", async () => {
  const { discord, platform, events, user, channel } = await started();
  discord.disconnect();
  discord.say({ user, channel, text: "One", mention: true });
  await expect.poll(() => events).toHaveLength(1);
  discord.setMessageContent(false);
  discord.disconnect(4014);
  discord.say({ user, channel, text: "Two", mention: true });
  await expect.poll(() => events.map(({ text }) => text)).toEqual(["One", "Two"]);
  expect(platform.connected).toBe(true);
});

test("a token that is reset while it runs is logged, and readiness shows it", async () => {
  const { discord, platform, logs } = await started();
  discord.disconnect(4004);
  await expect.poll(() => logs.join()).toContain("rejected DISCORD_TOKEN");
  expect(platform.connected).toBe(false);
});

test("the invitation asks for what the diagnosis checks, and each failure has its fix", async () => {
  const { discord, settings } = await rig();
  const failures = async (guildIds) =>
    (await diagnoseDiscord({ ...settings, guildIds })).filter(({ ok }) => !ok).map(({ detail }) => detail);
  expect(await discordInviteUrl(settings)).toMatch(
    /client_id=\d+&scope=bot\+applications.commands&permissions=377957239808$/,
  );
  expect(await failures([discord.guild])).toEqual([]);
  expect(await failures([])).toEqual([expect.stringContaining(discord.guild)]);
  discord.setMessageContent(false);
  discord.deny("AttachFiles");
  expect((await failures([discord.guild, "123"])).join("\n")).toMatch(
    /Message Content Intent.*\n.*Attach Files.*\n.*not in it.*quorum invite/,
  );
});

test("the stand-in refuses what Discord refuses", async () => {
  const { discord, settings, channel } = await rig({ rateScale: 1 });
  const headers = { authorization: `Bot ${settings.token}`, "content-type": "application/json" };
  const send = (method, path, body) =>
    fetch(`${settings.apiUrl}/v10${path}`, { method, headers, body: JSON.stringify(body) });
  const post = async (body) => (await send("POST", `/channels/${channel}/messages`, body)).status;
  const row = { components: Array.from({ length: 6 }, (_, n) => ({ custom_id: `${n}`, label: "B" })) };
  const bodies = [
    { content: "x".repeat(2001) },
    {},
    { components: [row] },
    { content: "x", nonce: "n".repeat(26) },
    { content: "@here" },
    { content: "x" },
  ];
  const statuses = [];
  for (const body of bodies) statuses.push(await post(body));
  expect(statuses).toEqual([400, 400, 400, 400, 200, 429]);
  expect(discord.notified).toEqual(["@here"]);
  const options = [false, true].map((required) => ({
    name: `${required}`,
    description: "d",
    type: 3,
    required,
  }));
  await send("PUT", "/applications/900000000000000001/commands", [{ name: "a", description: "d", options }]);
  expect(discord.refusals.at(-1).reason).toMatch(/required options must come first/);
});

test("the diagnosis names an endpoint that would take the commands", async () => {
  const { discord, settings } = await rig();
  discord.setEndpoint("https://example.com/interactions");
  expect((await diagnoseDiscord(settings)).filter(({ ok }) => !ok)).toMatchObject([
    { detail: expect.stringContaining("interactions_endpoint_url") },
  ]);
});

test.each([503, "reset", { close: 4000 }])("a gateway that starts with %j is tried again", async (outage) => {
  const { discord, platform, start, events, user, channel } = await rig();
  discord.gatewayOutage(outage);
  await start();
  expect(platform.connected).toBe(false);
  discord.gatewayOutage(null);
  discord.say({ user, channel, text: "Hello", mention: true });
  await until(() => expect(events).toMatchObject([{ text: "Hello" }]));
});

test.each(["GET /gateway/bot", "GET /users/@me"])(
  "a failing %s at start-up is tried again",
  async (route) => {
    const { discord, platform, start } = await rig();
    discord.inject(({ method }) => (method === route ? "server-error" : null));
    await start();
    expect(platform.connected).toBe(false);
    discord.inject(null);
    await until(() => expect(platform.connected).toBe(true));
  },
);

test.each([4004, 4010, 4011, 4012, 4013, 4014])("close code %i at start-up is final", async (close) => {
  const { discord, start } = await rig();
  discord.gatewayOutage({ close });
  await expect(start()).rejects.toBeInstanceOf(SetupError);
});
