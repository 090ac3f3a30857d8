import { describe, expect, test } from "vitest";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

async function everythingStored({ store, rows }) {
  const collections = await store.connection.listCollections();
  return JSON.stringify(await Promise.all(collections.map(({ name }) => rows(name))));
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("forget deletes all text after a confirmation, stops running work, keeps totals and votes, and lasts", async () => {
    const team = await startTeam(platform);
    const { chat, channel, ann, bob, models } = team;
    models.respond(() => "A secret answer.");
    const files = [{ name: "secret.txt", mediaType: "text/plain", bytes: Buffer.from("A secret file") }];
    const thread = await team.ask("/compare A secret question", { files });
    await team.press(team.withButton(thread, "Vote A"), "Vote A", bob);
    await team.run("/quorum pin A secret pin", { thread });
    expect(await team.run("/quorum forget", { thread, user: bob })).toMatch(/Only the person who started/);
    expect(await team.run("/quorum forget", { thread })).toMatch(/deleted for good/);
    const confirmation = chat.privateReplies(ann).at(-1);
    expect(await everythingStored(team)).toContain("A secret file");

    models.respond(() => ({ chunks: ["A secret draft", gate().opened] }));
    await team.send(() => chat.say({ user: bob, channel, thread, text: "More secrets?", mention: true }));
    await until(() => expect(team.withButton(thread, "Stop")?.body).toBe("A secret draft"));
    expect(await team.press(confirmation, "Yes, forget it")).toMatch(/^Forgotten/);
    await until(() => expect(models.requests.at(-1).closedEarly).toBe(true));
    expect(team.withButton(thread, "Stop")).toBeUndefined();
    expect(await everythingStored(team)).not.toMatch(/secret/i);
    expect(await team.rows("events")).toEqual([]);
    expect(await team.run("/quorum leaderboard")).toMatch(/^1 vote/);
    expect(await team.run("/quorum usage")).toMatch(/3 calls/);
    expect(await team.press(team.withButton(thread, "Retry"), "Retry")).toMatch(/no longer works/);
    expect(await team.run("/compact", { thread })).toMatch(/too short/);

    models.respond(() => "Hello.");
    await team.ask("What did we say?", { thread });
    expect(models.requests.at(-1).text).not.toMatch(/secret/i);
    expect(team.botMessages(thread).at(-1).body).toBe("Hello.");
  });
});

test("forgetting a direct chat's conversation does not bring back the one before it", async () => {
  const team = await startTeam();
  const where = team.chat.directChannel(team.ann);
  for (const line of ["/quorum ask First topic", "/quorum ask More", "/compact", "/quorum forget"])
    await team.run(line, { where });
  await team.press(team.chat.privateReplies(team.ann).at(-1), "Yes, forget it");
  await team.run("/quorum ask Afresh", { where });
  expect(team.models.requests.at(-1).messages.slice(1)).toEqual([{ role: "user", content: "Afresh" }]);
});

test("retention removes idle conversations in batches, of that workspace alone, and their threads are not read again", async () => {
  const team = await startTeam();
  const old = await team.ask("An old secret");
  const conversations = team.store.connection.collection("conversations");
  const stale = await conversations.findOneAndUpdate(
    {},
    { $set: { activeAt: new Date(Date.now() - 31 * 86_400_000) } },
    { returnDocument: "after" },
  );
  const copies = Array.from({ length: 120 }, (_, n) => ({
    ...stale,
    _id: `copy${n}`,
    threadKey: `copy${n}`,
  }));
  await conversations.insertMany([
    ...copies,
    { ...stale, _id: "theirs", threadKey: "theirs", workspaceId: "slack:T2", title: "Theirs" },
  ]);
  await team.ask("A recent topic");
  expect(await team.rows("agendaJobs", { name: "clean-up", repeatInterval: { $exists: true } })).toHaveLength(
    1,
  );

  expect(await team.asAdmin("retention 30 days")).toContain("deletes 121 conversations");
  expect(await team.rows("settings")).toEqual([]);
  await team.press(team.chat.privateReplies(team.admin).at(-1), "Yes, delete them", team.admin);
  await until(async () => expect(await everythingStored(team)).not.toContain("secret"));
  expect(
    (await team.rows("conversations", { title: { $exists: true } })).map(({ title }) => title).sort(),
  ).toEqual(["A recent topic", "Theirs"]);
  await team.ask("Hello again", { thread: old });
  expect(team.models.requests.at(-1).text).not.toContain("secret");
});

test("a purge that a crash cut short is finished by the clean-up job", async () => {
  const team = await startTeam();
  await team.ask("A secret");
  const [{ _id }] = await team.rows("conversations");
  await team.store.conversations.markForgotten(_id, new Date(0));
  await team.app.services.jobs.now("clean-up", {});
  await until(async () => expect(await everythingStored(team)).not.toContain("secret"));
});
