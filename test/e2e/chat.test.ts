import { expect, test } from "vitest";
import { gate, startTeam, until } from "../support/team.js";

test("turns are answered in order, each seeing the answer before it", async () => {
  const team = await startTeam();
  const { chat, models, channel, ann } = team;
  const first = gate();
  models.respond(({ messages }) => ({ chunks: [first.opened, `Re ${messages.at(-1).content.at(-1)}`] }));
  const thread = await team.send(() => chat.say({ user: ann, channel, text: "1", mention: true }));
  for (const text of ["2", "3"])
    await team.send(() => chat.say({ user: ann, channel, thread, text, mention: true }));
  first.open();
  await team.quiet();
  expect(team.botMessages(thread).map(({ body }) => body)).toEqual(["Re 1", "Re 2", "Re 3"]);
  expect(models.requests[2].messages.slice(1).map(({ content }) => content)).toEqual([
    "Ann: 1",
    "Re 1",
    "Ann: 2",
    "Re 2",
    "Ann: 3",
  ]);
});

test("Stop closes the provider's stream and keeps what was written; retry answers again", async () => {
  const team = await startTeam();
  const { chat, models, channel, ann, bob } = team;
  models.respond(() => ({ chunks: ["So far", gate().opened] }));
  const thread = await team.send(() => chat.say({ user: ann, channel, text: "Go", mention: true }));
  await until(() => expect(team.withButton(thread, "Stop")?.body).toBe("So far"));
  await team.press(team.withButton(thread, "Stop"), "Stop", bob);
  await until(() => expect(models.requests[0].closedEarly).toBe(true));
  expect(team.botMessages(thread)).toMatchObject([
    { body: "So far", buttons: ["Retry"], text: expect.stringContaining("Stopped by Bob") },
  ]);

  models.respond(() => "Second.");
  await team.ask("retry", { thread });
  models.respond(() => "Third.");
  await team.ask("retry", { thread });
  expect(team.botMessages(thread).map(({ body }) => body)).toEqual(["Second.", "Third."]);
  await team.ask("Thanks", { thread });
  expect(models.requests.at(-1).messages[2].content).toBe("Third.");

  const changes = (await team.rows("events")).map(
    ({ type, from, to, actor }) => `${type} ${from}>${to} ${actor.name}`,
  );
  expect(changes).toEqual(
    expect.arrayContaining([
      "created none>active Ann",
      "stopped generating>stopped Bob",
      "retried stopped>pending Ann",
    ]),
  );
});

test("a long thread offers Compact, and then says how many turns were left out", async () => {
  const team = await startTeam();
  const page = (n) => `Page ${n}. ${"Some more words to read here. ".repeat(138)}`;
  const thread = await team.ask(page(1));
  expect(team.withButton(thread, "Compact")).toBeUndefined();
  for (let n = 2; n <= 8; n++) await team.ask(page(n), { thread });

  const sent = team.models.requests.at(-1).messages.filter(({ content }) => /Page|Answer from/.test(content));
  expect(sent.at(-1).content).toContain("Page 8");
  expect(team.botMessages(thread).at(-1).text).toContain(`${15 - sent.length} earlier turns left out`);
  await team.press(team.withButton(thread, "Compact"), "Compact");
  expect(team.chat.threads(team.channel)).toHaveLength(2);
});

test("at channel level a command acts on the caller's own last conversation there, and names it", async () => {
  const team = await startTeam();
  await team.ask("Ann's topic");
  await team.ask("Bob's topic", { user: team.bob });
  expect(await team.run("/quorum model Gamma")).toMatch(/Ann's topic.*is now `?lab:gamma/);
  expect(await team.run("/quorum model", { user: team.bob })).toMatch(/Bob's topic.*lab:alpha/);
  expect(await team.run("/quorum model beta", { where: team.chat.addChannel() })).toMatch(
    /no conversation in this channel/,
  );
  expect(await team.run("/quorum models gam")).toMatch(
    /^[^\n]*lab:gamma[^\n]*8,192 tokens · price unknown[^\n]*$/,
  );
  expect(await team.run("/quorum help all")).toContain("/compact [LINK]");
});

test("a person's requests a minute are limited, and others are not affected", async () => {
  const team = await startTeam("slack", { env: { USER_REQUESTS_PER_MINUTE: "2" } });
  await team.open("/quorum ask One");
  await team.open("/compare Two");
  expect(await team.run("/quorum ask Three")).toMatch(/limit of 2 requests a minute\. Try again in \d+ s/);
  expect(await team.run("/quorum help")).toContain("/compare");
  await team.open("/quorum ask Four", { user: team.bob });
  expect(team.models.requests).toHaveLength(5);
});

test("a message too long for the window is refused, and does not wall off what came before it", async () => {
  const team = await startTeam();
  const thread = await team.ask("The budget is 42.");
  await team.ask("A line of a log. ".repeat(2000), { thread });
  expect(team.botMessages(thread)[1].text).toContain("too long for this model's window");
  await team.ask("What is the budget?", { thread });
  expect(team.models.requests.at(-1).text).toMatch(/The budget is 42[\s\S]*A line of a log/);
  expect(team.botMessages(thread)[2].text).toContain("Left out the end of a long message");
});

test("editing a command changes its prompt, not into the command", async () => {
  const team = await startTeam();
  const thread = await team.ask("/compare --models “alpha”, “beta” Why?");
  team.chat.editMessage(thread, "/compare --models alpha,beta Why not?");
  await team.ask("And?", { thread });
  expect(team.models.requests.at(-1).messages[1].content).toBe("Ann: Why not?");
});
