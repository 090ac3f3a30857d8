import { describe, expect, test } from "vitest";
import { PLATFORMS, startTeam, until } from "../support/team.js";
import { expectGone, file, forget, holding, lastThread, pageSaying } from "../support/words.js";

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a word planted by any route leaves every collection when it is deleted or forgotten", async () => {
    const team = await startTeam(platform, {
      env: { LINK_HOSTS: "127.0.0.1", EMBEDDING_MODEL: "lab:vectors", USER_REQUESTS_PER_MINUTE: "100" },
    });
    const { chat, channel, ann, bob, models } = team;
    models.embed(() => [1, 0]);
    models.respond(({ text, model }) =>
      text.includes("[Start of the material]")
        ? "zzrecap"
        : text.includes("[End of the answers]")
          ? "zzmerge"
          : model === "beta"
            ? "zzanswer"
            : "Fine.",
    );
    const mention = async (text, more) => {
      const id = await team.send(() => chat.say({ user: ann, channel, text, mention: true, ...more }));
      await team.quiet();
      return id;
    };
    const quoted = chat.say({ user: bob, channel, text: "zzquote", files: [file("q.txt", "zzquotedfile")] });
    const thread = await mention("");
    const linking = await mention(`See ${await pageSaying("zzlink")}`, { thread });
    const pinning = await mention("/quorum pin zzpin", { thread });
    await team.run("/quorum pin zzkept", { thread });
    const asking = await mention("/compare zzprompt", {
      thread,
      files: [file("a.txt", "zzfile"), file("b.txt", "zzsecond")],
    });
    await team.run("/consolidate --new", { thread });
    const merged = lastThread(team);
    const edited = chat.say({ user: bob, channel, thread, text: "zzedit" });
    await team.run("/compact", { thread });
    const continued = lastThread(team);
    await team.ask("What was linked or quoted?", { thread: continued });
    const showing = (where, word) => team.botMessages(where).find(({ body }) => body.startsWith(word));

    await expectGone(team, "zzquote", () => chat.deleteMessage(quoted));
    await expectGone(team, "zzlink", () => chat.deleteMessage(linking));
    await expectGone(team, "zzedit", () => chat.editMessage(edited, "Never mind"));
    await expectGone(team, "zzfile", () => chat.deleteFile(asking, "a.txt"));
    await expectGone(team, "zzanswer", () => chat.deleteMessage(showing(thread, "zzanswer")));
    await expectGone(team, "zzsecond", () => chat.deleteMessage(asking));
    await until(async () => expect(await holding(team, "zzprompt")).toEqual([]));
    await expectGone(team, "zzpin", () => chat.deleteMessage(pinning));
    await expectGone(team, "zzmerge", () => chat.deleteThread(channel, merged));
    await expectGone(team, "zzrecap", () => chat.deleteMessage(showing(continued, "zzrecap")));
    await expectGone(team, "zzkept", () => forget(team, "/quorum forget", { thread }));
    expect(await holding(team, "zz")).toEqual([]);
    expect(await team.rows("embeddings")).toEqual([]);
  });

  test("a slash command's echo, a thread and a channel each take their words along", async () => {
    const team = await startTeam(platform);
    const { chat, channel } = team;
    const opened = await team.open("/compare zzecho");
    await expectGone(team, "zzecho", () => chat.deleteMessage(opened));

    team.models.respond(() => "zzthread answered");
    const thread = await team.open("/compare zzthread");
    team.models.respond(() => "A recap.");
    await team.run("/compact", { thread });
    const continued = lastThread(team);
    await expectGone(team, "zzthread", () => chat.deleteThread(channel, thread));
    await team.ask("Still here?", { thread: continued });
    expect(team.models.requests.at(-1).text).toContain("A recap.");

    const where = chat.addChannel();
    await team.open("/compare zzchannel", { where });
    await team.run("/quorum admin instructions zzchannel", { where, user: team.admin });
    await expectGone(team, "zzchannel", () => chat.deleteChannel(where));
    expect(await holding(team, "Still here?")).toContain("messages");
  });

  test("Quorum's own folding and removing deletes nothing, and deleting a merge brings its answers back", async () => {
    const team = await startTeam(platform);
    team.models.respond(({ text }) =>
      text.includes("[End of the answers]") ? "Merged." : "A long answer. ".repeat(1000),
    );
    const thread = await team.open("/compare --models alpha,beta Why?");
    await team.asAdmin("models set alpha context=100k");
    await team.run("/consolidate", { thread });
    expect(team.chat.calls.filter(({ kind }) => kind === "remove").length).toBeGreaterThan(0);
    await team.run("/quorum pins", { thread });
    expect(await team.rows("messages", { kind: "answer" })).toHaveLength(3);

    await expectGone(team, "Merged.", () =>
      team.chat.deleteMessage(team.botMessages(thread).find(({ body }) => body === "Merged.")),
    );
    await until(() => expect(team.withButton(thread, "Consolidate")).toBeDefined());
    await until(() => expect(team.withButton(thread, "Show original")).toBeUndefined());
  });

  test("an admin forgets a thread by its link, though Quorum never heard that it was deleted", async () => {
    const team = await startTeam(platform);
    const thread = await team.open("/compare zzlost");
    const stored = await Promise.all(
      ["conversations", "messages"].map(async (name) => [name, await team.rows(name)]),
    );
    await expectGone(team, "zzlost", () => team.chat.deleteThread(team.channel, thread));
    await until(async () =>
      expect(await team.rows("conversations", { forgottenAt: { $exists: true } })).toHaveLength(1),
    );
    await until(async () => expect(await team.rows("events")).toEqual([]));
    for (const [name, rows] of stored) {
      await team.store.connection.collection(name).deleteMany();
      await team.store.connection.collection(name).insertMany(rows);
    }
    const line = `/quorum forget ${team.chat.linkTo(team.channel, thread)}`;
    expect(await team.run(line, { user: team.bob })).toContain("Only the person who started");
    expect(await team.run(line, { user: team.admin, where: team.chat.addChannel() })).toContain(
      "Nothing to forget",
    );
    await expectGone(team, "zzlost", () => forget(team, line, { user: team.admin }));
  });
});

test("in a direct chat, forget takes what was compacted, and --all every conversation", async () => {
  const team = await startTeam();
  const where = team.chat.directChannel(team.ann);
  for (const line of ["ask zzolder", "new", "ask zzsecret", "ask More"])
    await team.run(`/quorum ${line}`, { where });
  await team.run("/compact", { where });
  await expectGone(team, "zzsecret", () => forget(team, "/quorum forget", { where }));
  await expectGone(team, "zzolder", () => forget(team, "/quorum forget --all", { where }));
  expect(await team.run("/quorum forget --all")).toContain("for a direct chat");
});

test("forget names and takes a copy that someone else made, but not their earlier conversation", async () => {
  const team = await startTeam();
  const thread = await team.ask("/compare zzmine", { files: [file("a.txt", "zzmine too")] });
  await team.press(
    team.withButton(thread, "Consolidate in new thread"),
    "Consolidate in new thread",
    team.bob,
  );
  expect(await team.run("/quorum forget", { thread: lastThread(team), user: team.bob })).toMatch(
    /which stay[\s\S]*zzmine/,
  );
  await expectGone(team, "zzmine", async () => {
    expect(await forget(team, "/quorum forget", { thread })).toMatch(
      /These go too[\s\S]*zzmine \(consolidated\)/,
    );
  });
});

test("a request that is waiting goes with its message", async () => {
  const team = await startTeam();
  const { chat, channel, ann, bob } = team;
  const thread = chat.say({ user: bob, channel, text: "A story." });
  chat.inject(({ method }) => (method === "conversations.replies" ? "long-rate-limit" : null));
  const id = chat.say({ user: ann, channel, thread, text: "zzwaiting", mention: true });
  await until(() => expect(chat.privateReplies(ann)).toHaveLength(1));
  await expectGone(team, "zzwaiting", () => chat.deleteMessage(id));
});

test("the echo of a command that was stored without its echo's id takes its prompt along", async () => {
  const team = await startTeam();
  const thread = await team.open("/compare zzreleased");
  await team.store.connection.collection("messages").updateMany({ kind: "user" }, { $set: { parts: [] } });
  await expectGone(team, "zzreleased", () => team.chat.deleteMessage(thread));
});

test("a question that an edit added to is still found in its copies when it is deleted", async () => {
  const team = await startTeam();
  const { chat, channel, ann } = team;
  team.models.respond(() => "Fine.");
  const thread = await team.ask("Hello");
  const id = await team.send(() =>
    chat.say({ user: ann, channel, thread, text: "/compare zzgrown", mention: true }),
  );
  await team.quiet();
  // A title from before schema 3, which is found by its words.
  await team.store.connection
    .collection("conversations")
    .updateMany({}, { $set: { title: "zzgrown" }, $unset: { titleSourceIds: 1 } });
  await team.run("/consolidate --new", { thread });
  chat.editMessage(id, "Sorry, zzgrown for $& each");
  await until(async () =>
    expect(await team.rows("messages", { text: /Sorry, zzgrown for \$& each/ })).toHaveLength(2),
  );
  await expectGone(team, "zzgrown", () => chat.deleteMessage(id));
});

test("a released recap loses the turn that was deleted, and not one that merely holds its letters", async () => {
  const team = await startTeam();
  const { chat, channel, ann, bob } = team;
  team.models.respond(() => "Fine.");
  const thread = await team.ask("Hello");
  const short = chat.say({ user: bob, channel, thread, text: "ok" });
  const asking = await team.send(() =>
    chat.say({ user: ann, channel, thread, text: "Which zzbook?", mention: true }),
  );
  await team.quiet();
  await team.run("/compact", { thread });
  await team.store.connection
    .collection("messages")
    .updateMany({ kind: "recap" }, { $unset: { "lastExchange.$[].sourceIds": 1 } });
  chat.deleteMessage(short);
  await until(async () => expect(await team.rows("messages", { text: "ok" })).toEqual([]));
  expect(await team.rows("messages", { "lastExchange.text": /zzbook/ })).toHaveLength(1);
  await expectGone(team, "zzbook", () => chat.deleteMessage(asking));
});

test("a waiting request loses what is edited out of, or deleted with, the message that it replies to", async () => {
  const team = await startTeam("discord");
  const { chat, channel, bob } = team;
  await team.ask("Hello");
  const [{ place }] = await team.rows("conversations");
  const messageId = chat.say({ user: bob, channel, text: "zzfirst zzsecond" });
  const user = { id: "1", name: "Bob" };
  await team.store.requests.insert({
    _id: "waiting",
    platform: "discord",
    request: {
      type: "message",
      key: "waiting",
      place: { ...place, threadId: null },
      user,
      messageId: "2",
      text: "Why?",
      files: [],
      addressed: true,
      mayAsk: true,
      replyTo: { files: [], messageId, user, text: "zzfirst zzsecond" },
    },
    position: 1,
    receivedAt: new Date(),
    tries: 1,
    postponed: 1,
    dueAt: new Date(Date.now() + 3600_000),
  });
  await expectGone(team, "zzfirst", () => chat.editMessage(messageId, "zzsecond"));
  await expectGone(team, "zzsecond", () => chat.deleteMessage(messageId));
  expect(await holding(team, "Why?")).toEqual(["requests"]);
});

test("forget takes a thread's first message out of other threads' context, for good", async () => {
  const team = await startTeam();
  await team.asAdmin("context 5");
  const thread = await team.ask("zzfirst");
  await team.ask("Second");
  expect(team.models.requests.at(-1).text).toContain("zzfirst");
  await expectGone(team, "zzfirst", () => forget(team, "/quorum forget", { thread }));
  await team.ask("Third");
  expect(team.models.requests.at(-1).text).toContain("Second");
  expect(await holding(team, "zzfirst")).toEqual([]);
});

test("a recap's focus is not kept once it is written", async () => {
  const team = await startTeam();
  const thread = await team.ask("/compare Why?");
  await team.ask("/compact --focus zzfocus", { thread });
  expect(team.models.requests.at(-1).text).toContain("zzfocus");
  expect(await holding(team, "zzfocus")).toEqual([]);
});

test("a blind answer that is deleted after Reveal takes its masked copy along", async () => {
  const team = await startTeam();
  team.models.respond(({ model }) => (model === "beta" ? "I am beta, and zzblind" : "Fine."));
  const thread = await team.open("/compare --blind Why?");
  await team.run("/consolidate --new", { thread });
  await team.press(team.withButton(thread, "Reveal"), "Reveal");
  const answer = team.botMessages(thread).find(({ body }) => body.includes("zzblind"));
  await expectGone(team, "zzblind", () => team.chat.deleteMessage(answer));
});
