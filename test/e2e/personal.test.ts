import { describe, expect, test } from "vitest";
import { PLATFORMS, startTeam } from "../support/team.js";
import { forget, holding } from "../support/words.js";

const last = ({ models }) => models.requests.at(-1);

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a person's model applies to the conversations that they start, where it is allowed", async () => {
    const team = await startTeam(platform);
    const before = await team.ask("Before?");
    expect(await team.run("/quorum me --model beta")).toContain("`lab:beta`");
    const modelOf = async (options) => {
      await team.ask("Why?", options);
      return last(team).model;
    };
    const own = await team.ask("Mine?");
    expect(last(team).model).toBe("beta");
    expect(await modelOf({ thread: own, user: team.bob })).toBe("beta");
    expect(await modelOf({ thread: before })).toBe("alpha");
    expect(await modelOf({ user: team.bob })).toBe("alpha");
    expect(await modelOf({ where: team.chat.directChannel(team.ann) })).toBe("beta");

    await team.asAdmin("allow lab:gamma");
    const limited = await team.ask("Here?");
    expect(last(team).model).toBe("gamma");
    expect(team.botMessages(limited)[0].text).toContain("is not available here, so lab:gamma answered");
    await team.run("/quorum me --model none");
    expect(await team.run("/quorum me")).toContain("the team's default");
  });

  test("a person's instructions apply in their direct chat, and reach no channel or other person", async () => {
    const team = await startTeam(platform);
    const { chat, ann, bob } = team;
    await team.run("/quorum me --instructions I am zzdiabetic. --model beta");
    await team.ask("Lunch?");
    await team.ask("Lunch?", { user: bob, where: chat.directChannel(bob) });
    await team.ask("/quorum me");
    expect(team.models.requests.map(({ text }) => text).join()).not.toContain("zzdiabetic");
    expect(JSON.stringify(chat.messages(team.channel))).not.toContain("zzdiabetic");
    expect(await team.run("/quorum me")).toContain("I am zzdiabetic.");
    expect(await team.run("/quorum me", { user: bob })).not.toContain("zzdiabetic");

    const where = chat.directChannel(ann);
    await team.ask("Lunch?", { where });
    expect(last(team).messages[0].content).toContain("I am zzdiabetic.");
    await team.run("/quorum me --instructions none");
    await team.ask("Dinner?", { where });
    expect(last(team).text).not.toContain("zzdiabetic");
  });
});

test("bad input for `me` changes nothing", async () => {
  const team = await startTeam();
  expect(await team.run(`/quorum me --model beta --instructions ${"x".repeat(2001)}`)).toContain(
    "from 2,001 characters to 2,000",
  );
  expect(await team.run("/quorum me --instructions Be brief --model nobody")).toContain("There is no model");
  expect(await team.rows("settings")).toEqual([]);
  expect(await team.run(`/quorum me --instructions ${"x".repeat(2000)}`)).toContain("saved");
});

test.each(["/quorum new", "/compact"])(
  "after %s, a reply in a direct chat's old thread is answered with that thread's conversation",
  async (line) => {
    const team = await startTeam();
    const where = team.chat.directChannel(team.ann);
    team.models.respond(() => "Fine.");
    const root = await team.ask("About the zzheron", { where });
    const [answer] = team.botMessages(null, where).slice(-1);
    for (const text of ["Two?", "Three?"]) await team.ask(text, { where });
    await team.run(line, { where });
    await team.ask("About the zzotter", { where });

    for (const thread of [root, answer.id]) {
      await team.ask("/compare And the zzwing?", { where, thread });
      expect(last(team).text).toContain("zzheron");
      expect(last(team).text).not.toContain("zzotter");
      expect(team.botMessages(thread, where).at(-1).buttons).toContain("Vote A");
    }
    expect(await team.run("/compact", { where, thread: root })).toContain("has moved on");
    await team.ask("me", { where });
    expect(last(team).text).toContain("zzotter");
    expect(last(team).text).not.toContain("zzwing");
    await team.run("/consolidate", { where, thread: answer.id });
    expect(team.botMessages(answer.id, where).at(-1).heading).toBe("Consolidated answer");
  },
);

test("rereading a direct chat for an old thread does not bring back a later conversation that was forgotten", async () => {
  const team = await startTeam();
  const where = team.chat.directChannel(team.ann);
  const thread = await team.ask("About the zzheron", { where });
  await team.run("/quorum new", { where });
  await team.ask("About the zzotter", { where });
  await forget(team, "/quorum forget", { where });
  await team.restart();
  await team.ask("And?", { where, thread });
  expect(last(team).text).toContain("zzheron");
  expect(await holding(team, "zzotter")).toEqual([]);
});
