import { expect, test, vi } from "vitest";
import { gate, startTeam, until } from "../support/team.js";

const lastThread = ({ chat, channel }) => chat.threads(channel).at(-1);
const isRecap = ({ text }) => text.includes("[Start of the material]");

test("each day of the transcript is dated, and the recap is asked to resolve relative dates", async () => {
  const team = await startTeam();
  const speaker = { user: team.bob, channel: team.channel };
  const thread = team.chat.saidEarlier(speaker, "The audit starts tomorrow.", new Date("2026-03-02T10:00Z"));
  team.chat.saidEarlier({ ...speaker, thread }, "Noted.", new Date("2026-03-02T11:00Z"));
  team.chat.saidEarlier({ ...speaker, thread }, "It is over.", new Date("2026-05-05T09:00Z"));
  await team.run("/compact", { thread });
  expect(team.models.requests[0].text).toContain(
    "[Monday, 2026-03-02]\n\n[Bob]\nThe audit starts tomorrow.\n\n[Bob]\nNoted.\n\n[Tuesday, 2026-05-05]\n\n[Bob]\nIt is over.",
  );
  expect(team.models.requests[0].text).toMatch(/each relative day as the date/);
});

test("what was said unheard is in the recap, and in the first turn after a lost connection", async () => {
  const team = await startTeam();
  const { chat, channel, bob, models } = team;
  const thread = await team.ask("Which database?");
  chat.saidEarlier({ user: bob, channel, thread }, "We ship on Friday.");
  chat.dropSockets();
  await team.ask("When?", { thread });
  expect(models.requests.at(-1).messages.at(-1).content).toBe("Bob: We ship on Friday.\n\nAnn: When?");
  const reads = () => chat.calls.filter(({ method }) => method === "conversations.replies").length;
  const before = reads();
  await team.ask("Sure?", { thread });
  expect(reads()).toBe(before);

  chat.saidEarlier({ user: bob, channel, thread }, "Decided: Postgres.");
  await team.run("/compact", { thread });
  expect(models.requests.at(-1).text.match(/Decided: Postgres|Answer from alpha/g)).toHaveLength(4);
});

test("a rate limit on reading the thread is waited out, and the person is told once", async () => {
  const team = await startTeam();
  const { chat, channel, ann, bob } = team;
  const thread = chat.say({ user: bob, channel, text: "The long story." });
  chat.inject(({ method }) => (method === "conversations.replies" ? "long-rate-limit" : null));
  chat.say({ user: ann, channel, thread, text: "Summarise this thread", mention: true });
  await until(() => expect(chat.privateReplies(ann)[0]?.text).toMatch(/saved.*about 30 s/));
  expect(team.models.requests).toEqual([]);
  chat.inject(null);
  // The 30 s are skipped: a new process does not know of the 429, and the request is made due at once.
  await team.restart();
  await team.store.connection.collection("requests").updateMany({}, { $set: { dueAt: new Date(0) } });
  await team.quiet();
  expect(team.models.requests[0].text).toContain("The long story.");
  expect(chat.privateReplies(ann)).toHaveLength(1);
});

test("a recap with only a thanks after it is carried over word for word, with no model call", async () => {
  const team = await startTeam();
  const thread = await team.open("/compare Why?");
  team.models.respond((request) => (isRecap(request) ? "THE RECAP" : "You are welcome."));
  await team.run("/compact", { thread });
  await team.ask("thanks", { thread: lastThread(team) });
  const calls = team.models.requests.length;
  await team.run("/compact", { thread: lastThread(team) });
  expect(team.models.requests).toHaveLength(calls);
  expect(team.botMessages(lastThread(team))[0].body).toBe("THE RECAP");
  await team.ask("Go on", { thread: lastThread(team) });
  expect(team.models.requests.at(-1).text).toMatch(
    /THE RECAP\nAnn: Why\?[\s\S]*Ann: thanks\nYou are welcome\.\nAnn: Go on$/,
  );
});

test("Retry after one part failed pays for that part and the merge", async () => {
  const team = await startTeam();
  const speaker = { user: team.bob, channel: team.channel };
  const thread = team.chat.saidEarlier(speaker, "Start.");
  for (let n = 0; n < 10; n++)
    team.chat.saidEarlier({ ...speaker, thread }, `Part-${n}. ${"More words here. ".repeat(900)}`);
  team.models.respond(({ text }) => (text.includes("Part-9.") ? { status: 400 } : "Notes."));
  await team.run("/compact", { thread });
  expect(team.models.requests).toHaveLength(10);
  team.models.respond(() => "Notes.");
  await team.press(team.withButton(thread, "Retry"), "Retry");
  expect(team.models.requests).toHaveLength(12);
  expect(await team.rows("attachments")).toEqual([]);
});

async function directChat() {
  const team = await startTeam();
  const where = team.chat.directChannel(team.ann);
  const say = async (text) => {
    await team.send(() => team.chat.say({ user: team.ann, channel: where, text }));
    await team.quiet();
  };
  await say("My codename is Zebra");
  await say("Two");
  return { team, where, say };
}

test("in a direct chat, Retry on a compaction that a later one has overtaken is refused", async () => {
  const { team, where, say } = await directChat();
  team.models.respond(() => ({ status: 400 }));
  await say("compact");
  const failed = team.botMessages(null, where).at(-1);
  team.models.respond(() => "Fine.");
  await say("Three");
  await say("compact");
  expect(await team.press(failed, "Retry")).toContain("outdated");
  expect(await team.rows("conversations")).toHaveLength(2);
});

test("in a direct chat, a turn whose file is still being read as a compaction ends goes to the new conversation", async () => {
  const { team, where, say } = await directChat();
  const [recap, reading] = [gate(), gate()];
  team.models.respond((request) => (isRecap(request) ? recap.opened.then(() => "THE RECAP") : "Fine."));
  const { files } = team.app.services;
  const read = files.read.bind(files);
  const reads = vi.spyOn(files, "read").mockImplementation((bytes) => reading.opened.then(() => read(bytes)));
  await team.send(() => team.chat.say({ user: team.ann, channel: where, text: "compact" }));
  team.chat.say({
    user: team.ann,
    channel: where,
    text: "Read",
    files: [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("Late file") }],
  });
  await until(() => expect(reads).toHaveBeenCalled());
  recap.open();
  await until(async () =>
    expect(await team.rows("messages", { kind: "compaction", status: "complete" })).toHaveLength(1),
  );
  reading.open();
  await team.quiet();
  await say("And?");
  expect(team.models.requests.at(-1).text).toMatch(/THE RECAP[\s\S]*Late file\nFine\.\nAnd\?$/);
});

test("/quorum new starts afresh in a direct chat, and deletes nothing", async () => {
  const { team, where, say } = await directChat();
  expect(await team.run("/quorum new", { where })).toContain("new conversation");
  await say("What is my codename?");
  expect(team.models.requests.at(-1).text).not.toContain("Zebra");
  expect(await team.run("/quorum search zebra", { where })).toContain("My codename is Zebra");
  expect(await team.run("/quorum new")).toContain("direct chats");
});

test("Compact is offered from 100,000 tokens in a large window, with what a turn costs", async () => {
  const team = await startTeam();
  await team.asAdmin("models set alpha context=1m input=2 output=0");
  team.models.respond(() => ({ text: "Yes.", usage: { input: 120_000, output: 1 } }));
  const thread = await team.ask("Short");
  await team.ask("Long", {
    thread,
    files: [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("word ".repeat(90_000)) }],
  });
  expect(team.botMessages(thread).map(({ buttons }) => buttons)).toEqual([
    ["Second opinion"],
    ["Second opinion", "Compact"],
  ]);
  expect(team.botMessages(thread)[1].text).toContain("A turn here now takes 120,000 tokens ($0.24).");
});

test("search matches whole words only", async () => {
  const team = await startTeam();
  await team.ask("restart the deploys today");
  await team.ask("Today: deploy the café's art.");
  const found = await team.run("/quorum search art deploy today");
  expect(found).toContain("deploy the café's art");
  expect(found).not.toContain("restart");
});

test("a command that comes during another's long rate limit is told so too", async () => {
  const { chat, channel, ann, bob } = await startTeam();
  chat.inject(({ method }) => (method === "chat.postMessage" ? "long-rate-limit" : null));
  for (const user of [ann, bob]) {
    chat.command({ user, channel, line: "/compare Why?" });
    await until(() => expect(chat.privateReplies(user)[0]?.text).toContain("Your request is saved"));
  }
  expect(chat.injected).toHaveLength(1);
});
