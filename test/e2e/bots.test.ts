import { describe, expect, test } from "vitest";
import { PLATFORMS, startTeam, until } from "../support/team.js";

async function teamWithBot(platform, options) {
  const team = await startTeam(platform, options);
  const bot = team.chat.addUser({ name: "Deploys", bot: true, workflow: true, admin: true });
  const mention = (text, more = {}) =>
    team.chat.say({ user: bot, channel: team.channel, text, mention: true, ...more });
  return { ...team, bot, mention };
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a bot is answered only in a channel where an admin has said so, and pays like a person", async () => {
    const team = await teamWithBot(platform);
    const { bot, mention, botMessages } = team;
    const elsewhere = team.chat.addChannel();
    await team.send(() => mention("Too early"));
    expect(await team.asAdmin("bots")).toContain("get no answer");
    expect(await team.run("/quorum admin bots on")).toContain("for admins");
    expect(await team.asAdmin("bots on")).toContain("may mention Quorum");

    await team.send(() => mention("Not here", { channel: elsewhere }));
    const thread = await team.ask("Why did it fail?", { user: bot });
    expect(botMessages(thread)).toHaveLength(1);
    expect(team.models.requests.map(({ text }) => text)).toEqual([expect.stringContaining("Deploys: Why")]);
    expect(JSON.stringify(await team.rows("usage"))).toContain(bot.slice(1));

    const refused = await team.ask("/quorum admin bots off", { user: bot });
    const said = platform === "slack" ? botMessages(refused) : botMessages(null);
    expect(said.at(-1).text).toContain("for admins");
  });

  test("a bot that replies to all that Quorum says runs out of things to reply to", async () => {
    const team = await teamWithBot(platform);
    await team.asAdmin("bots on");
    const thread = await team.ask("Go", { user: team.bot });
    for (const _ of [2, 3]) await team.ask("And?", { user: team.bot, thread });
    await team.send(() => team.mention("And?", { thread }));
    await until(() => expect(team.botMessages(thread).at(-1).text).toContain("3 times an hour"));
    await team.send(() => team.mention("Oh?", { thread }));
    await team.ask("A person still may", { thread });
    expect(team.botMessages(thread)).toHaveLength(5);
    expect(team.models.requests).toHaveLength(4);
  });
});

test("on Slack, a mention in a bot's blocks counts, and an outsider's bot does not", async () => {
  const team = await teamWithBot("slack");
  const { chat, channel } = team;
  await team.asAdmin("bots on");
  chat.say({
    user: chat.addUser({ name: "Theirs", bot: true, outsider: true }),
    channel,
    text: "Hi",
    mention: true,
  });
  const blocks = [{ type: "section", text: { type: "mrkdwn", text: "<@UQUORUM> Explain alert 7" } }];
  await team.send(() => chat.sayRaw({ user: team.bot, channel }, { text: "Alert", blocks }));
  await team.quiet();
  expect(team.models.requests.map(({ text }) => text)).toEqual([expect.stringContaining("Explain alert 7")]);
});
