import { describe, expect, test } from "vitest";
import {
  hoursAgo,
  promptFor,
  remember,
  startWithMemory,
  turnMemoryOn,
  untilRead,
} from "../support/memory.js";
import { PLATFORMS, startTeam, until } from "../support/team.js";
import { expectGone, forget, holding } from "../support/words.js";

const WITH_EMBEDDINGS = { env: { EMBEDDING_MODEL: "lab:vectors" } };
/** Puts the texts about time off close together, and far from all others. */
const byMeaning = (text) => (/holiday|vacation/.test(text) ? [1, 0] : [0, 1]);

describe.each(PLATFORMS)("on %s", (platform) => {
  test("off deletes what was stored only for memory, once an admin has confirmed it", async () => {
    const team = await startWithMemory(platform, WITH_EMBEDDINGS);
    team.models.embed(byMeaning);
    await remember(team, "The walrus is on holiday");
    await team.ask("Who is on vacation?");
    expect(await team.rows("embeddings")).not.toEqual([]);
    expect(await team.asAdmin("memory off")).toContain("deletes its 3 messages");
    expect(await holding(team, "walrus")).toEqual(["mirroredmessages"]);

    expect(
      await team.press(team.chat.privateReplies(team.admin).at(-1), "Yes, delete it", team.admin),
    ).toContain("Memory is off");
    for (const collection of ["mirrors", "mirroredmessages", "embeddings"])
      expect(await team.rows(collection)).toEqual([]);
    expect(await holding(team, "Who is on vacation?")).toContain("messages");
    team.chat.say({ user: team.bob, channel: team.channel, text: "The walrus is back" });
    expect(await promptFor(team, "Where is it?")).not.toContain("recalled");
    expect(await holding(team, "walrus")).toEqual([]);
  });

  test("a forgotten thread leaves the memory, and is not read into it again", async () => {
    const team = await startWithMemory(platform);
    const asked = await team.ask("Is the walrus heavy?");
    await remember(team, "The walrus weighs a tonne", { thread: asked });
    await expectGone(team, "walrus", () => forget(team, "/quorum forget", { thread: asked }));

    // Quorum has no conversation in this thread.
    const thread = await remember(team, "The heron nests here");
    await remember(team, "The heron has chicks", { user: team.ann, thread });
    const line = `/quorum forget ${team.chat.linkTo(team.channel, thread)}`;
    expect(await team.run(line)).toContain("Only the person who started");
    expect(await team.run(line, { user: team.bob })).toContain("leaves this channel's memory");
    expect(await team.rows("conversations", { "place.threadId": thread })).toEqual([]);
    await expectGone(team, "heron", () => forget(team, line, { user: team.bob }));

    await remember(team, "The otter is new", { thread });
    await team.restart();
    await untilRead(team);
    expect((await team.rows("mirroredmessages")).map(({ text }) => text)).toEqual(["The otter is new"]);
  });

  test("a deleted thread or channel leaves the memory, whether or not Quorum hears of it", async () => {
    const team = await startWithMemory(platform);
    const { chat, channel } = team;
    const [heard, unheard] = [await remember(team, "One"), await remember(team, "Two")];
    await remember(team, "The walrus", { thread: heard });
    await remember(team, "The heron", { thread: unheard });
    await expectGone(team, "walrus", () => chat.deleteThread(channel, heard));
    await expectGone(team, "heron", () => team.restart(() => chat.deleteThread(channel, unheard)));
    await remember(team, "The otter");
    await team.asAdmin("digest daily 09:00");
    await expectGone(team, "otter", () => chat.deleteChannel(channel));
    await until(async () =>
      expect([...(await team.rows("mirrors")), ...(await team.rows("digestschedules"))]).toEqual([]),
    );
  });
});

test("the retention period limits how far memory reads back, and a shorter one trims it after a confirmation", async () => {
  const team = await startTeam("slack");
  const speaker = { user: team.bob, channel: team.channel };
  for (const [text, days] of [
    ["walrus", 40],
    ["heron", 20],
    ["otter", 2],
  ])
    team.chat.saidEarlier(speaker, text, hoursAgo(days * 24));
  await team.asAdmin("retention 30");
  expect(await turnMemoryOn(team)).toContain("reading back 30 days");
  expect(await holding(team, "walrus")).toEqual([]);

  expect(await team.asAdmin("retention 10")).toContain("deletes 1 remembered message");
  await expectGone(team, "heron", () =>
    team.press(team.chat.privateReplies(team.admin).at(-1), "Yes, delete them", team.admin),
  );
  await team.restart();
  await untilRead(team);
  expect((await team.rows("mirroredmessages")).map(({ text }) => text)).toEqual(["otter"]);
});

test("embeddings find a message by its meaning, go when it does, and obey `admin allow`", async () => {
  const team = await startWithMemory("slack", WITH_EMBEDDINGS);
  const { models } = team;
  models.embed(byMeaning);
  await remember(team, "Lunch is at noon");
  const away = await remember(team, "Carol is on holiday");
  expect(await promptFor(team, "Who has a vacation?")).toContain("Carol is on holiday");
  const { messageId } = (await team.rows("mirroredmessages", { chatId: away }))[0];
  expect(await team.rows("embeddings", { messageId })).toHaveLength(1);
  team.chat.deleteMessage(away);
  await until(async () => expect(await team.rows("embeddings", { messageId })).toEqual([]));

  await team.asAdmin("allow alpha");
  await remember(team, "Dinner is at six");
  models.embedded.length = 0;
  expect(await promptFor(team, "When is dinner?")).toContain("Dinner is at six");
  expect(models.embedded).toEqual([]);
});

test("a message that was deleted during downtime is not sent to the embedding model", async () => {
  const team = await startWithMemory("slack", WITH_EMBEDDINGS);
  team.models.embed(byMeaning);
  const root = await remember(team, "Plans");
  const reply = await remember(team, "The walrus is on holiday", { thread: root });
  await remember(team, "More plans", { thread: root });
  // The background scan, which would find the deletion first, has to wait.
  team.chat.inject(({ method }) => (method === "conversations.history" ? "long-rate-limit" : null));
  await team.restart(() => team.chat.deleteMessage(reply));
  expect(await promptFor(team, "Is the walrus on holiday?")).not.toContain("Bob: The walrus");
  expect(team.models.embedded.flat().join()).not.toContain("Bob: The walrus");
});

test("on Discord, the message that a deleted thread hung under stays in the memory", async () => {
  const team = await startWithMemory("discord");
  const thread = await remember(team, "The launch is on 3 May");
  await team.ask("Is the walrus coming?", { thread });
  await expectGone(team, "walrus", () => team.chat.deleteThread(team.channel, thread));
  await team.restart();
  await untilRead(team);
  expect(await promptFor(team, "When is the launch?")).toContain("3 May");
});
