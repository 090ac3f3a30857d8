import { expect, test } from "vitest";
import { COMMANDS } from "../../src/commands/index.js";
import { toButtonRows } from "../../src/platforms/button-rows.js";
import { manifestLink, slackManifest } from "../../src/platforms/slack/manifest.js";
import { PLATFORMS, startTeam, until } from "../support/team.js";

async function homeOf({ chat }, user) {
  const before = chat.home.textFor(user);
  chat.home.open(user);
  await until(() => expect(chat.home.textFor(user)).not.toBe(before));
  return chat.home.textFor(user);
}

test("the Home tab says what the commands say, and nothing from a channel", async () => {
  const team = await startTeam("slack", { chat: { commandPrefix: "q-" } });
  const { chat, ann, bob } = team;
  const thread = await team.open("/compare Is the merger secret?");
  await team.press(team.withButton(thread, "Vote A"), "Vote A");
  await team.asAdmin("allow lab:alpha");
  expect(await team.run("/quorum models")).toContain("not allowed here");

  chat.home.open(team.admin, "messages");
  const home = await homeOf(team, ann);
  expect(home).toMatch(/^# How to start\n\n- .*Ask a question[\s\S]*`\/q-compare Which/);
  const tight = (text) => text.replace(/\n+/g, "\n");
  for (const name of ["leaderboard", "models", "usage"]) {
    const told = await team.run(`/quorum ${name}`, { where: chat.directChannel(ann) });
    expect(tight(home)).toContain(`${name.slice(1)}\n${tight(told)}`);
  }
  expect(home).not.toMatch(/merger|not allowed here|no model calls/);
  expect(await homeOf(team, bob)).toContain("no model calls");
  expect([chat.home.textFor(team.admin), chat.refusals]).toEqual([undefined, []]);
});

test("outsiders and barred guests see none of the Home tab", async () => {
  const team = await startTeam("slack");
  const guest = team.chat.addUser({ name: "Gus", guest: true });
  expect(await homeOf(team, guest)).toContain("lab:alpha");
  await team.asAdmin("guests off");
  expect(await homeOf(team, guest)).toBe("An admin has turned Quorum off for this workspace's guests.");
  for (const kind of [{ outsider: true }, { sister: "stranger" }]) {
    expect(await homeOf(team, team.chat.addUser({ name: "Out", ...kind }))).toBe(
      "Only members of the workspace that installed Quorum can use it.",
    );
  }
});

test("votes and actions never share a row, and 20 buttons fit five rows of five", () => {
  for (let votes = 0; votes <= 20; votes++) {
    const buttons = Array.from({ length: 20 }, (_, n) => ({ id: `${n}`, label: "x", vote: n < votes }));
    const rows = toButtonRows(buttons);
    expect(rows.flat()).toEqual(buttons);
    expect(Math.max(rows.length, ...rows.map(({ length }) => length))).toBeLessThanOrEqual(5);
    for (const row of rows) expect(new Set(row.map(({ vote }) => vote)).size).toBe(1);
  }
});

test.each(PLATFORMS)("on %s a full ballot shows every button, and only the asker follows", async (name) => {
  const models = [..."abcdef"].map((letter) => `lab:${letter}`).join();
  const team = await startTeam(name, { env: { MODELS: models } });
  const { chat, ann, bob } = team;
  const thread = await team.open(`/compare --blind --models ${models} Why, <@${bob}>?`);
  const ballot = team.withButton(thread, "Vote F");
  expect(ballot.buttons.slice(7, 10)).toEqual(["None is good", "Reveal", "Consolidate"]);
  await team.press(ballot, "Reveal");
  await team.run("/compact", { user: bob, thread });
  const next = chat.threads(team.channel).at(-1);

  if (name === "slack") expect(chat.notified).toEqual([`<@${ann}>`, `<@${bob}>`]);
  else {
    const people = (id) => chat.thread(id).members.filter((member) => [ann, bob].includes(member));
    await until(() => expect([people(thread), people(next), chat.notified]).toEqual([[ann], [bob], []]));
  }
  expect(chat.refusals).toEqual([]);
});

test("the manifest's link carries the whole manifest, with the Home tab", () => {
  const manifest = slackManifest(COMMANDS, { commandPrefix: "" });
  const { origin, searchParams } = new URL(manifestLink(manifest));
  expect([origin, searchParams.get("new_app")]).toEqual(["https://api.slack.com", "1"]);
  expect(JSON.parse(searchParams.get("manifest_json") ?? "")).toEqual(manifest);
  expect(manifest).toMatchObject({
    features: { app_home: { home_tab_enabled: true } },
    settings: { event_subscriptions: { bot_events: expect.arrayContaining(["app_home_opened"]) } },
  });
});
