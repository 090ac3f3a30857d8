import { expect, test } from "vitest";
import { gate, startTeam, until } from "../support/team.js";

const called = (team) => [...new Set(team.models.requests.map(({ model }) => model))].sort();

test("in a local-only channel, no call of any purpose reaches another model", async () => {
  const team = await startTeam("slack", {
    env: { EMBEDDING_MODEL: "lab:vectors", TRANSCRIPTION_MODEL: "lab:ears", SUMMARY_MODEL: "alpha" },
  });
  for (const model of ["gamma", "llava"]) await team.asAdmin(`models set ${model} local=yes`);
  expect(await team.asAdmin("allow local")).toContain("lab:gamma");
  expect(await team.run("/compare --models alpha,gamma Why?")).toMatch(/alpha.* is not allowed here/);
  expect(await team.run("/quorum models")).toMatch(/lab:beta.*not allowed here/);

  const thread = await team.open("/compare --merge Why the heron?");
  await team.press(team.withButton(thread, "Vote A"), "Vote A");
  await team.run("/quorum model auto", { thread });
  await team.ask("And?", {
    thread,
    files: [{ name: "a.ogg", mediaType: "audio/ogg", bytes: Buffer.from(`OggS${"\0".repeat(24)}OpusHead`) }],
  });
  expect(team.botMessages(thread).at(-1).text).toMatch(/a.ogg.*not allowed here/);
  await team.run("/compact", { thread });
  await team.ask("The heron?", { thread: team.chat.threads(team.channel).at(-1) });
  expect(team.models.requests.at(-1).text).toContain("Passages recalled");
  expect([called(team), team.models.embedded, team.models.clips]).toEqual([["gamma", "llava"], [], []]);

  await team.ask("Elsewhere", { where: team.chat.addChannel() });
  await team.asAdmin("allow all");
  await team.ask("Here again");
  expect(team.models.requests.slice(-2).map(({ model }) => model)).toEqual(["alpha", "alpha"]);
});

test("a workspace's limit holds in direct chats, cannot be widened, and stops work that was already queued", async () => {
  const team = await startTeam();
  const hold = gate();
  team.models.respond(() => hold.opened.then(() => "Fine."));
  const speaker = { user: team.ann, channel: team.channel, mention: true };
  const thread = await team.send(() => team.chat.say({ ...speaker, text: "One" }));
  await until(() => expect(team.models.requests).toHaveLength(1));
  await team.send(() => team.chat.say({ ...speaker, thread, text: "Two" }));
  await team.send(() =>
    team.chat.command({
      user: team.admin,
      channel: team.channel,
      line: "/quorum admin allow --workspace beta, gamma",
    }),
  );
  hold.open();
  await team.quiet();
  expect(team.botMessages(thread)[1].body).toContain("not allowed here");

  await team.run("/quorum ask Three", { where: team.chat.directChannel(team.ann) });
  expect(team.models.requests.map(({ model }) => model)).toEqual(["alpha", "beta"]);
  expect(await team.asAdmin("allow alpha")).toContain("no model can be called here");
  expect(await team.run("/quorum ask Four")).toContain("None of the models that are allowed here");
  expect(await team.asAdmin("allow gama")).toContain("There is no model");
});

test("the thread's model merges", async () => {
  const team = await startTeam();
  const thread = await team.open("/compare --models beta,gamma Why?");
  await team.run("/quorum model llava", { thread });
  await team.press(team.withButton(thread, "Consolidate"), "Consolidate");
  await team.run("/compare --merge --models beta,gamma And?", { thread });
  expect(called(team)).toEqual(["beta", "gamma", "llava"]);
});

test("guests are served until an admin says otherwise", async () => {
  const team = await startTeam();
  const guest = team.chat.addUser({ name: "Gus", guest: true });
  const thread = await team.open("/compare Why?", { user: guest });
  await team.asAdmin("guests off");
  expect(await team.run("/compare Why?", { user: guest })).toContain("off for this workspace's guests");
  expect(await team.press(team.withButton(thread, "Vote A"), "Vote A", guest)).toContain("guests");
  await team.ask("And?", { thread, user: guest });
  expect(team.models.requests).toHaveLength(3);
});

test("someone whose profile Slack withholds is served while guests are, and refused while they are not", async () => {
  const team = await startTeam();
  const [early, late] = ["Gus", "Gil"].map((name) => team.chat.addUser({ name, guest: true }));
  const withhold = () => team.chat.inject(({ method }) => (method === "users.info" ? "server-error" : null));
  withhold();
  await team.open("/quorum ask Why?", { user: early });
  team.chat.inject(null);
  await team.asAdmin("guests off");
  withhold();
  expect(await team.run("/quorum ask Why?", { user: late })).toContain("did not tell me whether you are one");
  await team.ask("Why?", { user: late });
  expect(team.models.requests).toHaveLength(1);
});

test("a budget for everyone holds each person who has none of their own", async () => {
  const team = await startTeam();
  await team.asAdmin("models set alpha input=1 output=1");
  await team.asAdmin("budget set 0 everyone");
  await team.asAdmin(`budget set 5 ${team.bob}`);
  expect(await team.run("/quorum ask Why?")).toContain("Your monthly budget of $0.00");
  await team.open("/quorum ask Why?", { user: team.bob });
  expect(await team.asAdmin("budget list")).toContain("each person without one of their own: $0.00");
  await team.asAdmin("budget clear --everyone");
  await team.open("/quorum ask Why?");
});

test("export, search and leaderboard count toward the request limit", async () => {
  const team = await startTeam("slack", { env: { USER_REQUESTS_PER_MINUTE: "3" } });
  for (const verb of ["export", "search why", "leaderboard"])
    expect(await team.run(`/quorum ${verb}`)).not.toContain("limit");
  expect(await team.run("/quorum search why")).toContain("limit of 3 requests");
});

test("a limit that names nothing is refused", async () => {
  const team = await startTeam();
  expect(await team.asAdmin("allow ,")).toContain("Name models");
  expect(await team.rows("settings", { name: "allow" })).toEqual([]);
});

test("a comparison with one model allowed names the limit, not the set-up", async () => {
  const team = await startTeam();
  await team.asAdmin("allow alpha");
  expect(await team.run("/compare Why?")).toContain("only one is available to you here");
});

test.each(["Consolidate", "Consolidate in new thread"])(
  "%s says so when the thread's model is not the presser's to use",
  async (label) => {
    const team = await startTeam();
    await team.asAdmin("models set llava pro=yes");
    await team.asAdmin(`pro add ${team.ann}`);
    const thread = await team.open("/compare --models beta,gamma Why?");
    await team.run("/quorum model llava", { thread });
    await team.press(team.withButton(thread, label), label, team.bob);
    const merge = team.botMessages(team.chat.threads(team.channel).at(-1)).at(-1);
    expect(merge.notes).toContain("This thread's model is not available to Bob, so lab:alpha answered.");
  },
);
