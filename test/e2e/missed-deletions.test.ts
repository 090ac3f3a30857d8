import { describe, expect, onTestFinished, test, vi } from "vitest";
import { READ_PRIORITY } from "../../src/db/pending-reads.js";
import { eraseConversation } from "../../src/features/record/forget.js";
import { runCleanUpJob } from "../../src/features/record/retention.js";
import { failReads, untilAllRead, withLimits } from "../support/reads.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";
import { calling, startWithTools } from "../support/tools.js";
import { expectGone, holding, lastThread } from "../support/words.js";

/** Waits until an answer is held back for a read of its thread. */
const untilHeldBack = (team) =>
  until(async () =>
    expect(await team.rows("pendingreads", { priority: READ_PRIORITY.answer })).toHaveLength(1),
  );

/** Compacts a thread whose last exchange, which a recap carries over, holds a secret. Returns that message. */
async function compactAfterSecret(team) {
  const { chat, ann: user, channel } = team;
  const thread = await team.ask("Hello");
  await team.ask("Go on", { thread });
  const secret = await team.send(() =>
    chat.say({ user, channel, thread, text: "The password is kiwi", mention: true }),
  );
  await team.quiet();
  await team.run("/compact", { thread });
  return secret;
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a thread or a message that was deleted while Quorum was down goes, though nobody writes there", async () => {
    const team = await startTeam(platform);
    const { chat, bob: user, channel } = team;
    const doomed = await team.ask("Is mango ripe?");
    const thread = await team.ask("Is papaya ripe?");
    const secret = chat.say({ user, channel, thread, text: "The password is kiwi" });
    await team.ask("And now?", { thread });

    await expectGone(team, "mango", () =>
      team.restart(() => {
        chat.deleteThread(channel, doomed);
        chat.deleteMessage(secret);
      }),
    );
    await untilAllRead(team);
    expect(await holding(team, "kiwi")).toEqual([]);
    expect(await team.run("/quorum search ripe")).toMatch(/^(?!.*mango).*papaya/s);
  });

  test("a deletion is found in a direct chat's earlier conversation", async () => {
    const team = await startTeam(platform);
    const where = team.chat.directChannel(team.ann);
    const secret = await team.ask("The password is kiwi", { where });
    await team.ask("Is papaya ripe?", { where });
    await team.run("/quorum new", { where });
    await team.ask("Is mango ripe?", { where });
    await expectGone(team, "kiwi", () => team.restart(() => team.chat.deleteMessage(secret)));
    await untilAllRead(team);
    expect(await team.rows("messages", { kind: { $ne: "notice" } })).toHaveLength(5);
  });

  test("a deletion is found far up a long thread", async () => {
    const team = await startTeam(platform);
    const { chat, bob: user, channel } = team;
    const thread = await team.ask("Hello");
    const secret = chat.say({ user, channel, thread, text: "The password is kiwi" });
    await team.ask("And now?", { thread });
    // The remarks would otherwise be stored one by one, as missed messages.
    withLimits({ catchUpMinutes: -2 });
    await expectGone(team, "kiwi", () =>
      team.restart(() => {
        chat.deleteMessage(secret);
        for (let n = 0; n < 201; n++) chat.say({ user, channel, thread, text: `Remark ${n}` });
      }),
    );
  });

  test("a deletion is found in a direct chat that is longer than what is checked", async () => {
    withLimits({ catchUpMinutes: -2 });
    const team = await startTeam(platform);
    const { chat, ann: user } = team;
    const where = chat.directChannel(user);
    chat.unheard(() => Array.from({ length: 905 }, () => chat.say({ user, channel: where, text: "Old" })));
    const secret = await team.ask("The password is kiwi", { where });
    await team.ask("Is papaya ripe?", { where });
    await expectGone(team, "kiwi", () => team.restart(() => chat.deleteMessage(secret)));
    await untilAllRead(team);
    expect(await team.rows("messages", { kind: { $ne: "notice" } })).toHaveLength(3);
  });

  test("a check does not undo an edit that was made while it read", async () => {
    const team = await startTeam(platform);
    const { chat, bob: user, channel } = team;
    const thread = await team.ask("Hello");
    const id = chat.say({ user, channel, thread, text: "A remark" });
    const edit = async (text) => {
      chat.editMessage(id, text);
      await until(async () => expect(await team.rows("messages", { text })).toHaveLength(1));
    };
    await edit("The password is kiwi");
    const adapter = Object.getPrototypeOf(team.app.services.senders.get(platform).platform);
    const { history } = adapter;
    const [read, edited] = [gate(), gate()];
    onTestFinished(() => vi.restoreAllMocks());
    vi.spyOn(adapter, "history").mockImplementation(async function (...args) {
      const past = await history.apply(this, args);
      read.open();
      return edited.opened.then(() => past);
    });
    await team.restart();
    await read.opened;
    await edit("Never mind");
    edited.open();
    await untilAllRead(team);
    expect(await holding(team, "kiwi")).toEqual([]);
  });

  test("a compaction omits what was deleted in the thread that its own continues", async () => {
    const team = await startTeam(platform);
    const { chat } = team;
    const secret = await compactAfterSecret(team);
    const thread = lastThread(team);
    for (const text of ["A long remark. ".repeat(150), "More", "And more"]) await team.ask(text, { thread });
    expect(team.models.requests.at(-1).text).toContain("kiwi");

    withLimits({ catchUpConversations: 1 });
    await team.restart(() => chat.deleteMessage(secret));
    const before = team.models.requests.length;
    await team.run("/compact", { thread });
    expect(team.models.requests.slice(before).map(({ text }) => text.includes("kiwi"))).toEqual([false]);
  });

  test("an answer that resumes after a crash waits for its thread to be read, and omits what was deleted", async () => {
    const team = await startTeam(platform);
    const { chat, ann, bob, channel, models } = team;
    const thread = await team.ask("Hello");
    const secret = chat.say({ user: bob, channel, thread, text: "The password is kiwi" });
    models.respond(() => ({ chunks: ["Well", gate().opened] }));
    chat.say({ user: ann, channel, thread, text: "And now?", mention: true });
    await until(() => expect(models.requests.at(-1).text).toContain("kiwi"));

    chat.unheard(() => chat.deleteMessage(secret));
    models.respond(() => "Resumed.");
    const mendReads = failReads(team);
    await team.crash();
    await untilHeldBack(team);
    expect(models.requests).toHaveLength(2);
    mendReads();
    await until(() => expect(team.botMessages(thread).at(-1).body).toBe("Resumed."));
    expect(models.requests.slice(2).map(({ text }) => text.includes("kiwi"))).toEqual([false]);
  });
});

test("an approval that expires after downtime sends nothing that was deleted, and Stop ends its wait", async () => {
  const { team } = await startWithTools();
  const { chat, bob: user, channel, models } = team;
  const thread = await team.ask("Hello");
  const secret = chat.say({ user, channel, thread, text: "The password is kiwi" });
  models.respond(calling(["odd__pay", { to: "Bob" }]));
  await team.ask("Pay Bob", { thread });
  const stopped = await team.ask("Pay Bob again");
  const before = models.requests.length;

  const mendReads = failReads(team);
  await team.restart(() => chat.deleteMessage(secret));
  await team.store.connection
    .collection("messages")
    .updateMany({ status: "waiting" }, { $set: { "approval.until": new Date(0) } });
  await runCleanUpJob(team.app.services);
  await until(() => expect(team.withButton(stopped, "Stop")).toBeDefined());
  await team.send(() =>
    chat.press({ user: team.ann, message: team.withButton(stopped, "Stop"), label: "Stop" }),
  );
  await until(() => expect(team.withButton(stopped, "Retry")).toBeDefined());
  mendReads();
  await team.quiet();
  expect(team.botMessages(thread).at(-1).text).toContain("nobody allowed it within a day");
  expect(models.requests.slice(before).map(({ text }) => text.includes("kiwi"))).toEqual([false]);
});

test("a thread that Slack may only be hiding for its age is kept", async () => {
  const team = await startTeam();
  const thread = await team.ask("Is mango ripe?");
  const ancient = String((Date.now() - 100 * 24 * 3600_000) / 1000);
  const threadKey = JSON.stringify(["slack:T1", team.channel, ancient]);
  await team.store.connection
    .collection("conversations")
    .updateOne({ "place.threadId": thread }, { $set: { "place.threadId": ancient, threadKey } });
  await team.restart();
  await until(async () => expect(await team.rows("conversations", { unreadable: true })).toHaveLength(1));
  await untilAllRead(team);
  expect(await team.run("/quorum search ripe")).toContain("mango");
});

test("on Slack, a deletion is found in a thread of a direct chat", async () => {
  const team = await startTeam();
  const { chat, ann } = team;
  const where = chat.directChannel(ann);
  const thread = await team.ask("Hello", { where });
  const secret = await team.send(() =>
    chat.say({ user: ann, channel: where, thread, text: "The password is kiwi" }),
  );
  await team.quiet();
  chat.say({ user: chat.addUser({ name: "Deploys", bot: true }), channel: where, thread, text: "Deployed" });
  await until(async () => expect(await team.rows("messages", { text: "Deployed" })).toHaveLength(1));
  await team.restart(() => chat.deleteMessage(secret));
  await team.ask("And now?", { where });
  expect(team.models.requests.at(-1).text).toMatch(/^(?!.*kiwi).*Hello.*Deployed/s);
});

test("a deletion reaches a later thread's copy, though the thread between them has been forgotten", async () => {
  const team = await startTeam();
  const { chat } = team;
  const secret = await compactAfterSecret(team);
  const second = lastThread(team);
  await team.ask("More", { thread: second });
  await team.run("/compact", { thread: second });
  const thread = lastThread(team);
  await eraseConversation(
    team.store,
    (await team.rows("conversations", { "place.threadId": second }))[0]._id,
  );
  await team.ask("And now?", { thread });
  expect(team.models.requests.at(-1).text).toContain("kiwi");

  withLimits({ catchUpConversations: 1 });
  await team.restart(() => chat.deleteMessage(secret));
  await team.ask("And again?", { thread });
  expect(team.models.requests.at(-1).text).toMatch(/^(?!.*kiwi).*And again/s);
});
