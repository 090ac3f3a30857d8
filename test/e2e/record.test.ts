import { describe, expect, test } from "vitest";
import { PLATFORMS, startTeam } from "../support/team.js";

const filesSentTo = ({ chat }, user) =>
  Object.fromEntries(
    chat
      .privateReplies(user)
      .flatMap(({ files }) => files.map(({ name, content }) => [name.split(".").at(-1), content])),
  );

describe.each(PLATFORMS)("on %s", (platform) => {
  test("every call sees the pins, which survive compactions word for word, and answers follow the channel's instructions", async () => {
    const team = await startTeam(platform);
    const fact = "Deploys: *never* on Friday; budget < $5,000 & “final”";
    await team.asAdmin("instructions Answer like a pirate.");
    let thread = await team.ask("Hello");
    await team.run("/quorum pin Temporary", { thread });
    expect(await team.run(`/quorum pin ${fact}`)).toContain("pin 2");
    await team.run("/quorum unpin 1");
    team.models.requests.length = 0;
    for (let round = 0; round < 3; round++) {
      await team.run("/compare --merge Why?", { thread });
      // With a focus, so little is summarised rather than carried over.
      await team.run("/compact --focus all", { thread });
      thread = team.chat.threads(team.channel).at(-1);
    }
    expect(team.models.requests).toHaveLength(15);
    for (const { messages } of team.models.requests) expect(messages[0].content).toContain(fact);
    expect(team.models.requests.filter(({ text }) => text.includes("like a pirate"))).toHaveLength(12);
    expect(JSON.stringify(team.models.requests)).not.toContain("Temporary");
    expect(await team.run("/quorum pins")).toContain(fact);

    await team.ask("Hello", { where: team.chat.addChannel() });
    await team.asAdmin("instructions clear");
    await team.ask("Hello");
    for (const { text } of team.models.requests.slice(-2)) expect(text).not.toMatch(/pirate|Deploys/);
  });

  test("search finds all the words, in pages, with excerpts and links, in this channel only", async () => {
    const team = await startTeam(platform);
    const { chat, channel, bob } = team;
    const thread = await team.ask(`${"Padding. ".repeat(30)}The Kubernetes rollout uses $where.`);
    for (let n = 0; n < 9; n++) chat.say({ user: bob, channel, thread, text: `rollout step ${n}` });
    await team.ask("Done", { thread });
    const elsewhere = chat.addChannel();
    await team.ask("A secret rollout", { where: elsewhere });

    const one = await team.run("/quorum search ROLLOUT kubernetes");
    expect(one).toMatch(/Ann.*\n.*….*The Kubernetes rollout/);
    expect(one).toContain(platform === "slack" ? thread.replace(".", "") : thread);
    expect(one).not.toContain("step");
    expect(await team.run("/quorum search rollout")).toMatch(/step 8[\s\S]*step 1[\s\S]*--page 2/);
    expect(await team.run("/quorum search rollout --page 2")).toMatch(/step 0[\s\S]*Kubernetes/);
    expect(await team.run("/quorum search secret")).toMatch(/^Nothing matches/);

    expect(await team.run("/quorum search $where")).toContain("Kubernetes");
    expect(await team.run('/quorum search rollout" -step')).toContain("step 8");
    for (const text of [".*", '"'])
      expect(await team.run(`/quorum search ${text}`)).toMatch(/no word to search for/);
  });

  test("the timeline tells participants and admins what happened, oldest first", async () => {
    const team = await startTeam(platform);
    team.models.respond(({ model }) => (model === "gamma" ? { status: 400 } : "Yes."));
    const thread = await team.open("/compare Why?");
    expect(await team.run("/quorum timeline", { thread, user: team.bob })).toMatch(/for those who took part/);
    await team.press(team.withButton(thread, "Vote B"), "Vote B", team.bob);
    await team.run("/consolidate", { thread });
    await team.run("/compact", { thread });
    const timeline = await team.run("/quorum timeline", { thread, user: team.bob });
    expect(timeline).toMatch(
      /created · none → active · `?Ann[\s\S]*compared[\s\S]*failed \(answer C\) · generating → error[\s\S]*voted · no vote → B · `?Bob[\s\S]*consolidated[\s\S]*compacted/,
    );
    expect(await team.run("/quorum timeline", { thread, user: team.admin })).toBe(timeline);
  });

  test("an export has the folded originals, votes, time and cost, and keeps text as text", async () => {
    const team = await startTeam(platform);
    const hostile =
      '<script>alert(1)</script> ![x](https://evil.test/x.png) [y](javascript:alert(1)) <img src="https://evil.test">';
    await team.asAdmin("models set alpha input=1 output=2");
    team.models.respond(({ model }) => `**Said** by ${model}. ${hostile}`);
    const thread = await team.open("/compare --models alpha,beta </title><b>Why?");
    await team.press(team.withButton(thread, "Vote A"), "Vote A");
    await team.run("/consolidate", { thread });
    await team.run("/quorum export", { thread });

    const { md, json, html } = filesSentTo(team, team.ann);
    expect(md).toContain(`**Said** by beta. ${hostile}`);
    const [comparison, merge] = JSON.parse(json).turns;
    expect(comparison.answers).toMatchObject([
      { model: "lab:alpha", folded: true, votes: 1, stats: { cost: expect.any(Number) } },
      { model: "lab:beta", folded: true, votes: 0, stats: { cost: null } },
    ]);
    expect(merge.answers[0].speaker).toBe("Consolidated answer");
    expect(html).toMatch(/1 vote[\s\S]*<strong>Said<\/strong> by alpha[\s\S]* s · .*\$0\.\d+/);
    expect(html).not.toMatch(/<(?:script|img|a|b|link)\b|<[^>]*(?:src|href)=/);
    expect(team.chat.refusals).toEqual([]);
  });
});

test("a blind comparison stays blind in exports, search and the timeline", async () => {
  const team = await startTeam();
  team.models.respond(({ model }) =>
    model === "gamma" ? { status: 400, errorMessage: "gamma is down" } : "An answer.",
  );
  await team.open("/compare --blind Why?");
  const said = [
    await team.run("/quorum search answer"),
    await team.run("/quorum timeline"),
    await team.run("/quorum export"),
  ];
  expect(Object.keys(filesSentTo(team, team.ann))).toEqual(["md", "json", "html"]);
  expect(JSON.stringify([said, filesSentTo(team, team.ann)])).not.toMatch(/alpha|beta|gamma|tokens/);
});

test("bad input gets a clear message", async () => {
  const team = await startTeam();
  const bare = team.chat.say({ user: team.bob, channel: team.channel, text: "Just people" });
  for (const verb of ["pin x", "pins", "unpin 1", "timeline", "export", "forget"]) {
    expect(await team.run(`/quorum ${verb}`, { thread: bare })).toMatch(/no conversation here/);
  }
  await team.ask("Hello");
  expect(await team.run(`/quorum pin ${"x".repeat(1001)}`)).toMatch(/may have 1,000 characters/);
  expect(await team.run("/quorum unpin 7")).toMatch(/no pin `?7/);
  for (let n = 0; n < 20; n++) await team.run(`/quorum pin Fact ${n}`);
  expect(await team.run("/quorum pin One more")).toMatch(/may have 20 pins/);
  for (const days of ["0", "-3", "soon", "1.5"])
    expect(await team.asAdmin(`retention ${days}`)).toMatch(/days.*whole number/);
  expect(await team.asAdmin("retention")).toBe("Everything is kept.");
});

test("nothing crosses out of a private thread, or into another workspace", async () => {
  const team = await startTeam("discord");
  const { chat, channel, ann } = team;
  const thread = chat.addPrivateThread(channel, ann);
  await team.ask("The merger is confidential", { thread });
  await team.ask("Really", { thread });
  await team.run("/compact", { thread });
  expect(chat.thread(chat.threads(channel).at(-1)).private).toBe(true);
  expect(chat.messages(channel)).toEqual([]);
  expect(await team.run("/quorum search confidential", { thread })).toContain("merger");
  expect(await team.run("/quorum search confidential")).toMatch(/^Nothing/);
  for (const verb of ["export", "pins", "timeline", "forget"])
    expect(await team.run(`/quorum ${verb}`)).toMatch(/no conversation in this channel/);
  expect(await team.run(`/compact ${chat.linkTo(channel, thread)}`)).toMatch(/private thread/);

  // Two Slack stand-ins give out the same channel and user ids, so only the workspace tells them apart.
  const first = await startTeam("slack");
  const second = await startTeam("slack", {
    env: { MONGODB_URI: first.settings.MONGODB_URI },
    chat: { teamId: "E1" },
  });
  await first.asAdmin("instructions Be brief.");
  await first.ask("The merger is confidential");
  expect([second.channel, second.ann]).toEqual([first.channel, first.ann]);
  expect(await second.run("/quorum search confidential")).toMatch(/^Nothing/);
  expect(await second.run("/quorum export")).toMatch(/no conversation/);
  expect(await second.asAdmin("instructions")).toMatch(/no instructions/);
  expect(await second.asAdmin("usage")).toMatch(/no model calls/);
});

test("search finds words in scripts that are written without spaces", async () => {
  const team = await startTeam();
  team.models.respond(() => "明天会下雨，请用Docker部署。");
  await team.ask("東京の天気はどうですか");
  for (const word of ["天気", "下雨", "docker"])
    expect(await team.run(`/quorum search ${word}`)).toMatch(/^Matches/);
  expect(await team.run("/quorum search 気天")).toMatch(/^Nothing/);
});

test("a pin's number is never given twice, and asking for the instructions does not replace them", async () => {
  const team = await startTeam();
  await team.ask("Hello");
  for (const verb of ["pin One", "unpin 1"]) await team.run(`/quorum ${verb}`);
  expect(await team.run("/quorum pin Two")).toContain("pin 2");
  await team.asAdmin("instructions set Answer in French");
  expect(await team.asAdmin("instructions show")).toMatch(/instructions: `?Answer in French/);
  expect(await team.asAdmin("help budget")).toMatch(/budget set AMOUNT/);
});

test.each([
  ["План переезда", "quorum-план-переезда.md"],
  ["Größe der Büros?", "quorum-größe-der-büros.md"],
  ["../引っ越しの計画", "quorum-引っ越しの計画.md"],
])("an export of %s keeps its letters in its name", async (title, name) => {
  const team = await startTeam();
  await team.run("/quorum export", { thread: await team.ask(title) });
  expect(team.chat.privateReplies(team.ann).flatMap(({ files }) => files)[0].name).toBe(name);
});
