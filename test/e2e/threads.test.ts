import { describe, expect, test, vi } from "vitest";
import { startConversation } from "../../src/features/conversations/conversations.js";
import { PLATFORMS, startTeam, until } from "../support/team.js";

describe.each(PLATFORMS)("on %s", (platform) => {
  const lastPrompt = (team) => team.models.requests.at(-1).text;

  test("called into a thread, it reads the root and both people, and follows edits and deletions", async () => {
    const team = await startTeam(platform);
    const { chat, channel, ann, bob } = team;
    const thread = chat.say({ user: ann, channel, text: "Tabs or spaces, if a < b && c?" });
    const opinion = chat.say({ user: bob, channel, thread, text: "Tabs, surely." });
    await team.ask("What do you think?", { thread });
    expect(lastPrompt(team)).toContain(
      "Ann: Tabs or spaces, if a < b && c?\n\nBob: Tabs, surely.\n\nAnn: What do you think?",
    );

    const slip = chat.say({ user: bob, channel, thread, text: "My password is swordfish." });
    chat.say({ user: bob, channel, thread, text: "Said in passing." });
    chat.editMessage(opinion, "Spaces, after all.");
    chat.deleteMessage(slip);
    await team.ask("And now?", { thread });
    expect(lastPrompt(team)).toMatch(/Bob: Spaces, after all\.[\s\S]*Bob: Said in passing\./);
    expect(lastPrompt(team)).not.toMatch(/surely|swordfish/);
    expect(team.models.requests).toHaveLength(2);
  });

  test("listen answers people, but never another bot", async () => {
    const team = await startTeam(platform);
    const { chat, channel, bob } = team;
    const thread = await team.ask("Hello");
    await team.ask("listen on", { thread });
    const otherBot = chat.addUser({ name: "Pager", bot: true });
    await team.send(() => chat.say({ user: otherBot, channel, thread, text: "Disk is full", mention: true }));
    await team.send(() => chat.say({ user: bob, channel, thread, text: "stop" }));
    await team.quiet();
    expect(team.models.requests).toHaveLength(2);
    expect(lastPrompt(team)).toMatch(/Disk is full\n\nBob: stop$/);

    await team.ask("/listen off", { thread });
    chat.say({ user: bob, channel, thread, text: "Between us." });
    await team.ask("Still there?", { thread });
    expect(team.models.requests).toHaveLength(3);
  });

  test("a mention delivered again is one answer and one charge", async () => {
    const team = await startTeam(platform);
    const thread = await team.ask("Once");
    team.chat.redeliver();
    await team.ask("Twice", { thread });
    expect(team.botMessages(thread)).toHaveLength(2);
    expect(await team.rows("usage")).toHaveLength(2);
    expect(await team.rows("events", { type: "asked" })).toHaveLength(2);
  });

  test("a thread of people only is compacted by the shortcut or a link, but not from another channel", async () => {
    const team = await startTeam(platform);
    const { chat, channel, ann, bob } = team;
    const talk = (topic) => {
      const thread = chat.say({ user: ann, channel, text: topic });
      for (const text of ["Yes.", "Why?"]) chat.say({ user: bob, channel, thread, text });
      return thread;
    };
    const [lunch, launch] = [talk("Lunch"), talk("Launch")];
    const elsewhere = { where: chat.addChannel() };
    expect(await team.run(`/compact ${chat.linkTo(channel, lunch)}`, elsewhere)).toMatch(/another channel/);
    expect(await team.run("/compact yesterday")).toMatch(/not a link/);
    expect(team.models.requests).toEqual([]);

    await team.run(`/compact ${chat.linkTo(channel, lunch)}`);
    await team.send(() => chat.compactShortcut({ user: bob, message: chat.messages(channel, launch)[0] }));
    await team.quiet();
    expect(team.models.requests.map(({ text }) => /\[Ann\]\n(\w+)/.exec(text)[1])).toEqual([
      "Lunch",
      "Launch",
    ]);
    expect(chat.threads(channel)).toHaveLength(4);
    expect(chat.refusals).toEqual([]);
  });

  test("when a thread is deleted under an answer, the bot stops trying and goes on working", async () => {
    const team = await startTeam(platform);
    const { chat, channel, ann, models } = team;
    models.respond(() => {
      chat.deleteThread(channel, chat.threads(channel)[0]);
      return "Too late.";
    });
    await team.send(() => chat.command({ user: ann, channel, line: "/quorum ask Hello?" }));
    await team.quiet();
    expect(chat.calls.filter(({ payload }) => payload.includes("Too late.")).length).toBeLessThanOrEqual(3);
    models.respond(() => "Fine.");
    expect(team.botMessages(await team.ask("Again"))).toMatchObject([{ body: "Fine." }]);
  });
});

test("an outsider in a Slack Connect channel cannot start an answer", async () => {
  const team = await startTeam("slack");
  const thread = await team.ask("Hello");
  const guest = team.chat.addUser({ name: "Guest", outsider: true });
  team.chat.say({ user: guest, channel: team.channel, thread, text: "Spend their money", mention: true });
  await until(async () => expect(await team.rows("messages", { "author.name": "Guest" })).toHaveLength(1));
  await team.quiet();
  expect(team.models.requests).toHaveLength(1);
});

test.each(["history", "openThread"])(
  "a conversation that another gateway starts during %s is joined, not replaced",
  async (step) => {
    const team = await startTeam();
    const { chat, channel, ann, bob, store } = team;
    const { platform } = team.app.services.senders.get("slack");
    const root = step === "history" ? chat.say({ user: bob, channel, text: "A story." }) : null;
    const real = platform[step].bind(platform);
    vi.spyOn(platform, step).mockImplementationOnce(async (target, ...rest) => {
      const result = await real(target, ...rest);
      const place = step === "history" ? target : result;
      await startConversation(store, {
        _id: "first",
        place,
        title: "First",
        starter: { id: bob, name: "Bob" },
      });
      return result;
    });
    const thread = await team.ask("Why?", { thread: root, user: ann });
    expect(await team.rows("conversations")).toMatchObject([{ _id: "first" }]);
    expect(team.botMessages(thread)).toMatchObject([{ body: "Answer from alpha." }]);
  },
);

test("a merge reaches its new thread though someone has spoken there first", async () => {
  const team = await startTeam();
  const thread = await team.open("/compare Why?");
  const { platform } = team.app.services.senders.get("slack");
  const open = platform.openThread.bind(platform);
  vi.spyOn(platform, "openThread").mockImplementationOnce(async (wanted) => {
    const place = await open(wanted);
    await team.send(() =>
      team.chat.say({
        user: team.bob,
        channel: team.channel,
        thread: place.threadId,
        text: "Hi",
        mention: true,
      }),
    );
    return place;
  });
  await team.run("/consolidate --new", { thread });
  const merge = team.botMessages(team.chat.threads(team.channel).at(-1)).find(({ heading }) => heading);
  expect(merge).toMatchObject({ heading: "Consolidated answer", body: "Answer from alpha." });
});

test("a recap whose conversation has started ends in its link, however often that was interrupted", async () => {
  const team = await startTeam();
  const thread = await team.open("/compare Why?");
  const { work, connection } = team.store;
  const finish = work.finish.bind(work);
  let interrupted = false;
  vi.spyOn(work, "finish").mockImplementation(async (claim, outcome) => {
    if (!outcome.link || interrupted) return finish(claim, outcome);
    interrupted = true;
    team.chat.inject(({ kind }) => (kind === "other" ? "refuse" : null));
    await connection
      .collection("messages")
      .updateOne({ _id: claim._id }, { $set: { status: "pending", tries: 9 } });
    return false;
  });
  await team.run("/compact", { thread });
  expect(interrupted).toBe(true);
  expect(team.botMessages(thread).at(-1).body).toContain("continues in");
});
