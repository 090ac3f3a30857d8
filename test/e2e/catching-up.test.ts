import { describe, expect, onTestFinished, test, vi } from "vitest";
import { startApp } from "../../src/app.js";
import { loadConfig } from "../../src/config/config.js";
import { Messages } from "../../src/db/messages/messages.js";
import { Requests } from "../../src/db/requests.js";
import { isRead } from "../stand-ins/chat.js";
import { startDrawing } from "../support/drawing.js";
import { borrowDatabaseUri } from "../support/mongo.js";
import { failReads, untilAllRead, withLimits } from "../support/reads.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";

const echoing = (team) => team.models.respond(({ text }) => `To ${text.match(/q-\w+/g).at(-1)}`);
const bodies = (messages) => messages.map(({ body }) => body);

describe.each(PLATFORMS)("on %s", (platform) => {
  test("what was asked during a restart is answered once and in order, also by two gateways", async () => {
    const team = await startTeam(platform);
    const { chat, ann, bob, channel, botMessages } = team;
    echoing(team);
    const direct = chat.directChannel(ann);
    const thread = await team.ask("q-before");
    await team.ask("q-private", { where: direct });

    const opened = await team.restart(() => {
      chat.say({ user: bob, channel, thread, text: "The port is 7319" });
      chat.say({ user: ann, channel, thread, text: "q-first", mention: true });
      chat.say({ user: bob, channel, thread, text: "q-second", mention: true });
      chat.say({ user: ann, channel: direct, text: "q-direct" });
      return chat.say({ user: ann, channel, text: "q-new", mention: true });
    });
    chat.say({ user: ann, channel, thread, text: "q-live", mention: true });
    await until(() => expect(team.models.requests).toHaveLength(7));
    await team.quiet();
    const second = await startApp(loadConfig(team.settings), { role: "all", console: false, http: false });
    onTestFinished(() => second.stop(0));
    await team.ask("q-last", { thread });

    expect(bodies(botMessages(thread))).toEqual(
      ["before", "first", "second", "live", "last"].map((q) => `To q-${q}`),
    );
    expect(bodies(botMessages(null, direct))).toEqual([
      expect.stringContaining("I am Quorum"),
      "To q-private",
      "To q-direct",
    ]);
    expect(bodies(botMessages(opened))).toEqual(["To q-new"]);
    expect(team.models.requests.find(({ text }) => text.includes("q-first")).text).toContain("7319");
    expect(chat.refusals.filter(({ reason }) => /rate/i.test(reason))).toEqual([]);
  });

  test("a missed mention does not overtake the one before it, which another gateway has in hand", async () => {
    const team = await startTeam(platform);
    const { chat, ann: user, channel } = team;
    echoing(team);
    const thread = await team.ask("q-root");
    const [held, looked] = [gate(), gate()];
    const { insert } = Messages.prototype;
    const { isOpen } = Requests.prototype;
    onTestFinished(() => vi.restoreAllMocks());
    vi.spyOn(Messages.prototype, "insert").mockImplementation(async function (written) {
      if (written.some(({ text }) => text === "q-one")) await held.opened;
      return insert.call(this, written);
    });
    vi.spyOn(Requests.prototype, "isOpen").mockImplementation(async function (id) {
      const open = await isOpen.call(this, id);
      if (open) looked.open();
      return open;
    });
    await team.restart(() => {
      for (const text of ["q-one", "q-two"]) chat.say({ user, channel, thread, text, mention: true });
    });
    const second = await startApp(loadConfig(team.settings), { role: "all", console: false, http: false });
    onTestFinished(() => second.stop(0));
    // A gateway reads a thread's missed messages when it is asked there. Slack's events go to each in turn.
    for (const text of ["q-live", "q-live"]) chat.say({ user, channel, thread, text, mention: true });
    await looked.opened;
    held.open();
    await until(() => expect(team.models.requests).toHaveLength(5));
    await team.quiet();
    const answers = bodies(team.botMessages(thread)).filter((body) => body !== "To q-live");
    expect(answers).toEqual(["To q-root", "To q-one", "To q-two"]);
  });

  test.each(["server-error", "rate-limit"])(
    "a missed mention outlasts a %s on every read, people's talk and a crash",
    async (fault) => {
      const team = await startTeam(platform);
      const { chat, ann, bob, channel } = team;
      echoing(team);
      const thread = await team.ask("q-root");
      const mendReads = failReads(team, fault);
      const opened = await team.restart(() => {
        chat.say({ user: ann, channel, thread, text: "q-missed", mention: true });
        return chat.say({ user: ann, channel, text: "q-new", mention: true });
      });
      for (let n = 0; n < 6; n++) chat.say({ user: bob, channel, text: `Remark ${n}` });
      expect(bodies(team.botMessages(await team.ask("q-live")))).toEqual(["To q-live"]);
      await until(async () =>
        expect(await team.rows("pendingreads", { failures: { $gt: 0 } })).not.toEqual([]),
      );

      // By the next start, the missed messages are older than a new gap would reach.
      withLimits({ catchUpMinutes: -2 });
      await team.crash();
      mendReads();
      await untilAllRead(team);
      await team.quiet();
      expect(bodies(team.botMessages(thread))).toEqual(["To q-root", "To q-missed"]);
      expect(bodies(team.botMessages(opened))).toEqual(["To q-new"]);
    },
  );

  test("a mention that was missed during shutdown is answered, whatever Quorum posted after it", async () => {
    const { team, uploads } = await startDrawing(platform);
    const { chat, ann: user, channel } = team;
    const thread = await team.ask("q-root");
    const picture = gate();
    team.models.respond(({ model }) => (model === "pen" ? picture.opened.then(() => ({})) : "Heard."));
    await team.send(() => chat.command({ user, channel, thread, line: "/quorum draw --models pen a fox" }));
    chat.unheard(() => chat.say({ user, channel, thread, text: "q-missed", mention: true }));
    picture.open();
    await until(() => expect(uploads(thread)).toHaveLength(1));
    const { place } = (await team.rows("conversations"))[0];
    await team.app.services.senders
      .get(platform)
      .postOnce(place, { body: "Never recorded" }, "cause", { userId: user });
    await team.restart();
    await untilAllRead(team);
    await team.quiet();
    expect(bodies(team.botMessages(thread)).filter((body) => body === "Heard.")).toHaveLength(1);
  });

  test("a listening thread's missed messages each get their turn, with only what came before", async () => {
    const team = await startTeam(platform);
    const { chat, ann, channel } = team;
    echoing(team);
    const thread = await team.ask("q-root");
    await team.run("/quorum listen on", { thread });
    await team.restart(() => {
      for (const text of ["q-one", "q-two"]) chat.say({ user: ann, channel, thread, text });
    });
    await until(() => expect(team.models.requests).toHaveLength(3));
    expect(team.models.requests.map(({ text }) => [...new Set(text.match(/q-\w+/g))].join())).toEqual([
      "q-root",
      "q-root,q-one",
      "q-root,q-one,q-two",
    ]);
  });

  test("a listening thread's missed question is answered, though a later one has overtaken it", async () => {
    const team = await startTeam(platform);
    const { chat, ann, bob, channel } = team;
    echoing(team);
    const thread = await team.ask("q-root");
    chat.say({ user: bob, channel, thread, text: "q-remark" });
    await until(async () => expect(await team.rows("messages", { text: "q-remark" })).toHaveLength(1));
    await team.run("/quorum listen on", { thread });
    chat.unheard(() => chat.say({ user: ann, channel, thread, text: "q-missed" }));
    // Compaction reads the thread again, and stores what it finds as context.
    await team.run("/compact", { thread });
    expect(await team.rows("messages", { text: "q-missed" })).not.toEqual([]);
    await team.restart();
    await untilAllRead(team);
    await team.quiet();
    expect(bodies(team.botMessages(thread)).filter((body) => body.startsWith("To "))).toEqual([
      "To q-root",
      "To q-missed",
    ]);
  });

  test("a missed remark from before a thread was set to be answered is only stored", async () => {
    const team = await startTeam(platform);
    const { chat, bob: user, channel } = team;
    const thread = await team.ask("Hello");
    chat.unheard(() => chat.say({ user, channel, thread, text: "Lunch, anyone?" }));
    await team.ask("Go on", { thread });
    await team.run("/quorum listen on", { thread });
    await team.restart();
    await untilAllRead(team);
    await team.quiet();
    expect(await team.rows("messages", { text: "Lunch, anyone?" })).toHaveLength(1);
    expect(team.models.requests).toHaveLength(2);
  });

  test("a missed remark stands where it was said, before what has been stored since", async () => {
    const team = await startTeam(platform);
    const { chat, bob, channel } = team;
    echoing(team);
    const thread = await team.ask("q-root");
    chat.unheard(() => chat.say({ user: bob, channel, thread, text: "q-remark" }));
    await team.ask("q-later", { thread });
    await team.restart();
    await until(async () => expect(await team.rows("messages", { text: "q-remark" })).toHaveLength(1));
    await team.ask("q-last", { thread });
    expect([...new Set(team.models.requests.at(-1).text.match(/q-\w+/g))]).toEqual([
      "q-root",
      "q-remark",
      "q-later",
      "q-last",
    ]);
  });

  test("a workflow's missed mention is answered, unless it was turned down before", async () => {
    const team = await startTeam(platform);
    const { chat, channel } = team;
    echoing(team);
    const bot = {
      user: chat.addUser({ name: "Deploys", bot: true, workflow: true }),
      channel,
      mention: true,
    };
    await team.ask("q-root");
    await team.send(() => chat.say({ ...bot, text: "q-refused" }));
    await team.asAdmin("bots on");
    const thread = await team.restart(() => chat.say({ ...bot, text: "q-missed" }));
    await until(() => expect(bodies(team.botMessages(thread))).toEqual(["To q-missed"]));
    expect(team.models.requests).toHaveLength(2);
  });

  test("a database from before an answer does not give it again, and answers what has none", async () => {
    const team = await startTeam(platform);
    const { chat, ann, channel } = team;
    echoing(team);
    const thread = await team.ask("q-saved");
    const saved = await Promise.all(
      ["conversations", "messages", "requests"].map(async (name) => [name, await team.rows(name)]),
    );
    await team.ask("q-after", { thread });
    const other = await team.ask("q-elsewhere");

    const restored = borrowDatabaseUri();
    const database = team.store.connection.getClient().db(new URL(restored).pathname.slice(1));
    for (const [name, rows] of saved) await database.collection(name).insertMany(rows);
    await team.restart(() => chat.say({ user: ann, channel, thread, text: "q-missed", mention: true }), {
      MONGODB_URI: restored,
    });
    await until(() => expect(team.botMessages(thread).at(-1).body).toBe("To q-missed"));
    await team.ask("q-on", { thread: other });
    expect(bodies(team.botMessages(thread))).toEqual(["To q-saved", "To q-after", "To q-missed"]);
    expect(bodies(team.botMessages(other))).toEqual(["To q-elsewhere", "To q-on"]);

    // The next start can no longer tell that this database was out of use.
    await team.restart();
    await untilAllRead(team);
    await team.quiet();
    expect(team.models.requests).toHaveLength(5);
  });

  test("what was deleted during a restart goes when the thread is next read, and nothing else does", async () => {
    const team = await startTeam(platform);
    const { chat, bob, channel } = team;
    echoing(team);
    const thread = await team.open("/quorum ask q-root");
    const secret = chat.say({ user: bob, channel, thread, text: "The password is kiwi" });
    chat.say({ user: bob, channel, thread, text: "The port is 7319" });
    await team.ask("q-doomed", { thread });

    await team.restart(() => {
      chat.deleteMessage(secret);
      chat.deleteMessage(team.botMessages(thread).at(-1));
    });
    await team.ask("q-next", { thread });
    const stored = await team.rows("messages");
    expect(stored.sort((a, b) => a.position - b.position || a.rank - b.rank).map(({ text }) => text)).toEqual(
      [...["q-root", "To q-root", "The port is 7319", "q-doomed", "q-next", "To q-next"]],
    );
    expect(team.models.requests.at(-1).text).not.toContain("kiwi");
  });

  test("Retry does not send what was deleted during a restart", async () => {
    const team = await startTeam(platform);
    const { chat, bob, channel } = team;
    const thread = await team.open("/quorum ask q-root");
    const secret = chat.say({ user: bob, channel, thread, text: "The password is kiwi" });
    team.models.respond(() => ({ status: 400 }));
    await team.ask("q-failing", { thread });
    expect(team.models.requests.at(-1).text).toContain("kiwi");

    await team.restart(() => chat.deleteMessage(secret));
    echoing(team);
    await team.press(team.withButton(thread, "Retry"), "Retry");
    expect(team.botMessages(thread).at(-1).body).toBe("To q-failing");
    expect(team.models.requests.at(-1).text).not.toContain("kiwi");
  });
});

test("on Slack, an old mention stays unanswered, and a thread's start is not taken for deleted", async () => {
  const team = await startTeam();
  const { chat, ann, channel } = team;
  echoing(team);
  const thread = await team.ask("q-root");
  await team.restart(() => {
    chat.saidEarlier({ user: ann, channel }, "<@UQUORUM> q-old", new Date(Date.now() - 16 * 60_000));
    for (let n = 0; n < 210; n++) chat.say({ user: ann, channel, thread, text: `Remark ${n}` });
    chat.say({ user: ann, channel, text: "q-recent", mention: true });
  });
  await until(() => expect(team.models.requests).toHaveLength(2));
  // The remarks are taken one by one, which on a busy machine outlasts a single wait.
  for (const stored of [50, 100, 150])
    await until(async () => expect((await team.rows("messages")).length).toBeGreaterThan(stored));
  await team.ask("q-next", { thread });
  expect(team.models.requests.map(({ text }) => text.match(/q-\w+/g).join())).toEqual([
    "q-root",
    "q-recent",
    "q-root,q-root,q-next",
  ]);
});

test("on Slack, people's talk after a restart uses none of the reads that questions need", async () => {
  const team = await startTeam();
  const { chat, bob: user, channel } = team;
  const threads = [];
  for (let n = 0; n < 6; n++) threads.push(await team.ask(`Question ${n}`));
  await team.restart(() => chat.resetRates(0.1), { RATE_LIMIT_SCALE: "0.1" });
  const readsBefore = chat.calls.filter(isRead).length;
  for (const thread of threads) chat.say({ user, channel, thread, text: "A remark" });
  await until(async () => expect(await team.rows("messages", { text: "A remark" })).toHaveLength(6));
  // The background's first burst is one read of a channel and one of a thread.
  expect(chat.calls.filter(isRead).length - readsBefore).toBeLessThanOrEqual(2);
});
