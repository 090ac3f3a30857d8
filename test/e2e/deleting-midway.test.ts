import { describe, expect, test, vi } from "vitest";
import { applyMessageDeletion } from "../../src/features/record/deletions.js";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";
import { expectGone, file, forget, holding, lastThread, pageSaying } from "../support/words.js";

async function start(platform = "slack") {
  const team = await startTeam(platform, {
    env: { LINK_HOSTS: "127.0.0.1", USER_REQUESTS_PER_MINUTE: "100" },
  });
  team.models.respond(() => "Fine.");
  return team;
}

const untilGone = (team, word) => until(async () => expect(await holding(team, word)).toEqual([]));

/** The root of a recap's or merge's thread meets a 429 until `meanwhile` is done. */
function whileOpening({ chat }, meanwhile) {
  let begun = false;
  chat.inject(({ payload }) => {
    if (!/Carry on there|from another thread/.test(payload)) return null;
    if (!begun) void meanwhile().then(() => chat.inject(null));
    begun = true;
    return "rate-limit";
  });
}

/** Holds the call itself, since after 429s the attempt may run out of tries and post no root. Resolves once it is posted. */
function beforeRoot(team, platform, meanwhile) {
  const adapter = team.app.services.senders.get(platform).platform;
  const openThread = adapter.openThread.bind(adapter);
  return new Promise((resolve) => {
    vi.spyOn(adapter, "openThread").mockImplementationOnce(async (opening) => {
      await meanwhile();
      return openThread(opening).finally(resolve);
    });
  });
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test.each(["/compact", "/consolidate --new"])(
    "a question deleted while %s opens its thread is not copied there",
    async (line) => {
      const team = await start(platform);
      const thread = await team.ask("/compare zzsecret", { files: [file("a.txt", "zzfile")] });
      whileOpening(team, () => expectGone(team, "zz", () => team.chat.deleteMessage(thread)));
      await team.run(line, { thread });
      expect(lastThread(team)).not.toBe(thread);
      await team.ask("And?", { thread: lastThread(team) });
      expect(await holding(team, "zz")).toEqual([]);
    },
  );

  test("a thread deleted while its recap's thread opens leaves no conversation and no root", async () => {
    const team = await start(platform);
    const { chat, channel } = team;
    const thread = await team.ask("/compare zzsecret");
    const opened = beforeRoot(team, platform, async () => {
      await expectGone(team, "zz", () => chat.deleteThread(channel, thread));
      // Slack reports the question's deletion first, and the thread's after it.
      await until(async () => expect((await team.rows("conversations"))[0].forgottenAt).toBeDefined());
    });
    await team.run("/compact", { thread });
    await opened;
    await until(() => expect(team.botMessages(null)).toEqual([]));
    expect(await holding(team, "zz")).toEqual([]);
  });

  test("answers deleted while their merge's thread opens leave no root", async () => {
    const team = await start(platform);
    const thread = await team.ask("/compare Which?");
    const answers = team.botMessages(thread).filter(({ text }) => text.includes("Fine."));
    const opened = beforeRoot(team, platform, () =>
      expectGone(team, "Fine.", () => {
        for (const { id } of answers) team.chat.deleteMessage(id);
      }),
    );
    await team.run("/consolidate --new", { thread });
    await opened;
    expect(team.botMessages(thread).at(-1).text).toContain("No new conversation was started.");
    expect(team.botMessages(null)).toEqual([]);
  });
});

test("forget takes a recap's conversation that opens while it waits", async () => {
  const team = await start();
  const { chat, ann } = team;
  const thread = await team.ask("/compare zzsecret");
  await team.run("/quorum forget", { thread });
  const message = chat.privateReplies(ann).at(-1);
  const waiting = vi.spyOn(team.store.work, "isBusy");
  whileOpening(team, async () => {
    chat.press({ user: ann, message, label: "Yes, forget it" });
    await until(() => expect(waiting).toHaveBeenCalled());
  });
  await team.run("/compact", { thread });
  await until(() => expect(chat.privateReplies(ann).at(-1).text).toContain("Forgotten: 2 conversations"));
  expect(await holding(team, "zzsecret")).toEqual([]);
});

test("words edited out while a recap is written are not in its last exchange", async () => {
  const team = await start();
  const { chat, channel, bob, models } = team;
  const thread = await team.ask("Hello");
  const id = chat.say({ user: bob, channel, thread, text: "It is in the vault zzkey" });
  models.respond(async () => {
    await expectGone(team, "zzkey", () => chat.editMessage(id, "It is in the vault"));
    return "A recap.";
  });
  await team.run("/compact", { thread });
  expect(await team.rows("messages", { "lastExchange.text": "Bob: It is in the vault" })).toHaveLength(1);
  expect(await holding(team, "zzkey")).toEqual([]);
});

test("notes on a part are not kept if a message was deleted while they were written", async () => {
  const team = await start();
  const { chat, channel, bob, models } = team;
  const thread = await team.ask("Hello");
  const id = chat.say({ user: bob, channel, thread, text: "zzsecret" });
  for (let n = 0; n < 25; n++)
    chat.say({ user: bob, channel, thread, text: `${n} ${"Lorem ipsum dolor. ".repeat(100)}` });
  models.respond(async ({ text }) => {
    if (text.includes("Notes on part")) return { status: 400 };
    if (!text.includes("zzsecret")) return "Notes.";
    await expectGone(team, "zzsecret", () => chat.deleteMessage(id));
    return "Bob said zzsecret.";
  });
  await team.run("/compact", { thread });
  expect(team.withButton(thread, "Retry")).toBeDefined();
  expect(await holding(team, "zzsecret")).toEqual([]);
});

test("a message deleted while a question that quotes it is being read reaches no model", async () => {
  const team = await start();
  const { chat, channel, bob } = team;
  await team.asAdmin("context 5");
  const id = chat.say({ user: bob, channel, text: "zzquote" });
  const page = await pageSaying("A page", async () => {
    await until(() => expect(chat.calls.map(({ method }) => method)).toContain("conversations.history"));
    chat.deleteMessage(id);
    await until(async () => expect(await team.rows("tombstones")).toHaveLength(1));
  });
  await team.ask(`See ${page}`);
  expect(await holding(team, "zzquote")).toEqual([]);
  expect(team.models.requests.map(({ text }) => text.includes("zzquote"))).toEqual([false]);
});

test("a title that is deleted while a later question is being read stays deleted", async () => {
  const team = await start();
  const thread = await team.ask("/compare zztitle");
  await team.run("/compact", { thread });
  const page = await pageSaying("A page", () =>
    expectGone(team, "zztitle", () => team.chat.deleteMessage(thread)),
  );
  await team.ask(`See ${page}`, { thread: lastThread(team) });
  expect(await holding(team, "zztitle")).toEqual([]);
});

test("a channel deleted while a question is being read keeps nothing", async () => {
  const team = await start();
  const where = team.chat.addChannel();
  const page = await pageSaying("A page", async () => {
    team.chat.deleteChannel(where);
    await until(async () => expect(await team.rows("tombstones")).toHaveLength(1));
  });
  await team.ask(`zzlate ${page}`, { where });
  await untilGone(team, "zzlate");
});

test.each(["Key", "/compare Key"])(
  "a mention (%s) that was edited in a gap is corrected before the next turn",
  async (words) => {
    const team = await start("discord");
    const { chat, channel, ann } = team;
    const thread = await team.ask("Hello");
    const id = await team.send(() =>
      chat.say({ user: ann, channel, thread, text: `${words} zzkey`, mention: true }),
    );
    await team.quiet();
    chat.gatewayOutage("reset");
    chat.editMessage(id, words, { mention: true });
    await until(() => expect(chat.turnedDown()).toBeGreaterThan(0));
    chat.gatewayOutage(null);
    await until(() => expect(chat.connected).toBe(true));
    await team.ask("And?", { thread });
    expect(await holding(team, "zzkey")).toEqual([]);
    expect(await team.rows("messages", { text: "Key" })).toHaveLength(1);
  },
);

test.each([false, true])(
  "a message that is sent again after its deletion is not stored (mention: %s)",
  async (mention) => {
    const team = await startTeam();
    const { chat, channel, ann } = team;
    const thread = await team.ask("Hello");
    const late = gate();
    chat.holdEvents(late.opened);
    const id = chat.say({ user: ann, channel, thread, text: "zzlate", mention });
    chat.holdEvents(Promise.resolve());
    chat.deleteMessage(id);
    await until(async () => expect(await team.rows("tombstones")).toHaveLength(1));
    late.open();
    await late.opened;

    await team.ask("And?", { thread });
    expect(await holding(team, "zzlate")).toEqual([]);
    expect(JSON.stringify(team.models.requests)).not.toContain("zzlate");
  },
);

test("a message whose deletion another gateway hears of while its page is being read does not stay", async () => {
  const team = await startTeam("slack", { env: { LINK_HOSTS: "127.0.0.1" } });
  const { chat, channel, ann } = team;
  const thread = await team.ask("Hello");
  const [{ place }] = await team.rows("conversations");
  const page = await pageSaying("zzpage", () => applyMessageDeletion(team.store, place, id));
  const id = chat.say({ user: ann, channel, thread, text: `zzraced ${page}`, mention: true });
  await team.ask("And?", { thread });
  expect(await team.rows("tombstones")).toHaveLength(1);
  expect(await holding(team, "zz")).toEqual([]);
});

test("reading a thread again takes neither a nickname nor a command without words for an edit", async () => {
  const team = await start("discord");
  const colleague = team.chat.addUser({ name: "Robert", nick: "Bobby" });
  const thread = await team.ask(`/compare Is <@${colleague}> right?`);
  await team.run("/consolidate --new", { thread });
  await team.ask("/compare --models alpha,beta", { thread, files: [file("a.txt", "A file")] });
  const prompts = async () => (await team.rows("messages", { kind: "user" })).map(({ text }) => text);
  const before = await prompts();
  expect(before).toEqual(["Is @Bobby right?", expect.stringContaining("Is @Bobby right?"), ""]);
  await team.run("/compact", { thread });
  expect(await prompts()).toEqual(before);
});

test("a question whose words are edited away is stored empty, not as its command", async () => {
  const team = await start();
  const id = await team.ask("/compare zzwords");
  await expectGone(team, "zzwords", () => team.chat.editMessage(id, "/compare", { mention: true }));
  expect(await team.rows("messages", { kind: "user" })).toMatchObject([{ text: "" }]);
});

test("forget asks again if a conversation has been made from this one since its confirmation", async () => {
  const team = await start();
  const thread = await team.ask("/compare zzsecret");
  await team.run("/quorum forget", { thread });
  const confirmation = team.chat.privateReplies(team.ann).at(-1);
  await team.run("/compact", { thread, user: team.bob });
  expect(await team.press(confirmation, "Yes, forget it")).toContain("Run `/quorum forget` again");
  await expectGone(team, "zzsecret", () => forget(team, "/quorum forget", { thread }));
});
