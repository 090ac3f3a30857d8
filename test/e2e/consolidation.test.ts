import { expect, test } from "vitest";
import { gate, startTeam, until } from "../support/team.js";

const isMerge = ({ text }) => text.includes("[End of the answers]");

test("asked early it waits, and two people asking make one merge", async () => {
  const team = await startTeam();
  const { chat, models, channel, ann, bob } = team;
  const slow = gate();
  models.respond((request) =>
    request.model === "gamma" ? { chunks: [slow.opened, "Late word."] } : "Early word.",
  );
  await team.send(() => chat.command({ user: ann, channel, line: "/compare Why?" }));
  const [thread] = chat.threads(channel);
  for (const user of [ann, bob]) chat.command({ user, channel, thread, line: "/consolidate" });
  await until(() => expect([ann, bob].flatMap((user) => chat.privateReplies(user))).toHaveLength(2));
  expect(models.requests.filter(isMerge)).toHaveLength(0);

  slow.open();
  await team.quiet();
  expect(models.requests.filter(isMerge)).toMatchObject([{ text: expect.stringContaining("Late word.") }]);
  const [merge] = await team.rows("messages", { isConsolidation: true });
  expect(merge.comparisonGroupId).toBeUndefined();
  expect(await team.rows("messages", { consolidatedMessageId: merge._id })).toHaveLength(3);
  expect(await team.rows("messages", { kind: "user" })).toHaveLength(1);

  expect(await team.run("/consolidate", { thread })).toMatch(/already consolidated/);
  await team.run("/consolidate --model BETA", { thread });
  expect(models.requests.filter(isMerge).map(({ model }) => model)).toEqual(["alpha", "beta"]);
});

test("a failed merge hides nothing, and may be asked for again", async () => {
  const team = await startTeam();
  team.models.respond((request) => (isMerge(request) ? { status: 400 } : "An answer."));
  const thread = await team.open("/compare --merge Why?");
  expect(team.botMessages(thread).filter(({ body }) => body === "An answer.")).toHaveLength(3);

  team.models.respond(() => "Merged.");
  await team.press(team.withButton(thread, "Consolidate"), "Consolidate");
  expect(team.botMessages(thread).filter(({ heading }) => heading === "Consolidated answer")).toMatchObject([
    { body: "Merged." },
  ]);
  expect(team.botMessages(thread).filter(({ body }) => body === "An answer.")).toHaveLength(0);
});

test("--new opens a linked thread whose first turn is the consolidation prompt, and folds nothing", async () => {
  const team = await startTeam();
  team.models.respond((request) => (isMerge(request) ? "Merged." : `Said by ${request.model}.`));
  const thread = await team.open("/compare Why?");
  expect(await team.run("/consolidate --new")).toContain("Why?");
  const next = team.chat.threads(team.channel).at(-1);
  expect(team.botMessages(next)).toMatchObject([{ body: "Merged." }]);
  expect(team.botMessages(thread)[0].body).toBe("Said by alpha.");
  expect(team.botMessages(thread).at(-1).text).toContain("Open the new thread");

  await team.ask("More?", { thread: next });
  const [, prompt, merge] = team.models.requests.at(-1).messages;
  expect(prompt.content).toMatch(/Why\?[\s\S]*Said by beta\./);
  expect(merge).toEqual({ role: "assistant", content: "Merged." });
});

test("answers too long for the merger's window are merged in stages, and none is dropped", async () => {
  const team = await startTeam();
  const long = (model) =>
    Array.from({ length: 600 }, (_, line) => `${model}-point-${line}; and so on`).join("\n");
  team.models.respond((request) => (isMerge(request) ? "Notes." : long(request.model)));
  const thread = await team.open("/compare --merge Why?");
  const merges = team.models.requests.filter(isMerge);
  expect(merges.length).toBeGreaterThan(2);
  const seen = new Set(merges.flatMap(({ text }) => text.match(/\w+-point-\d+/g) ?? []));
  expect(seen.size).toBe(1800);
  for (const { text } of merges) expect(text.length / 4).toBeLessThan(8192);
  expect(team.botMessages(thread).at(-1)).toMatchObject({ heading: "Consolidated answer", body: "Notes." });
  expect(team.botMessages(thread).filter(({ text }) => text.includes("-point-"))).toEqual([]);
});

test("without a merge, a model sees its own answer, and one that took no part sees them all", async () => {
  const team = await startTeam();
  const thread = await team.open("/compare --models alpha,beta Why?");
  await team.ask("Sure?", { thread });
  expect(team.models.requests.at(-1).messages[2].content).toBe("Answer from alpha.");
  await team.run("/quorum model gamma", { thread });
  await team.ask("And you?", { thread });
  expect(team.models.requests.at(-1).messages[2].content).toBe(
    "[Answer A]\nAnswer from alpha.\n\n[Answer B]\nAnswer from beta.",
  );
});

test("retry after --merge runs the failed answers and then the merge, and a later answer allows a new merge", async () => {
  const team = await startTeam();
  const failing = new Set(["beta", "gamma"]);
  team.models.respond((request) =>
    failing.has(request.model) ? { status: 400 } : isMerge(request) ? "Merged." : "An answer.",
  );
  const thread = await team.open("/compare --merge Why?");
  failing.delete("beta");
  await team.ask("retry", { thread });
  expect(team.botMessages(thread).find(({ body }) => body === "Merged.").text).toContain("Merged from A, B.");

  failing.clear();
  await team.press(team.withButton(thread, "Retry"), "Retry");
  await team.run("/consolidate", { thread });
  expect(team.botMessages(thread).at(-1).text).toContain("Merged from A, B, C.");
});

test("--new takes the question's files along, and may be asked for again if its merge failed", async () => {
  const team = await startTeam();
  const files = [
    { name: "notes.txt", mediaType: "text/plain", bytes: Buffer.from("The launch is on Friday.") },
  ];
  const thread = await team.ask("/compare When?", { files });
  team.models.respond(() => ({ status: 400 }));
  await team.run("/consolidate --new", { thread });
  team.models.respond(() => "Merged.");
  await team.run("/consolidate --new", { thread });
  expect(await team.run("/consolidate --new", { thread })).toMatch(/already consolidated/);
  await team.ask("Sure?", { thread: team.chat.threads(team.channel)[2] });
  expect(team.models.requests.at(-1).text).toContain("The launch is on Friday.");
});

test("a command typed right after /compare acts on that comparison", async () => {
  const team = await startTeam();
  const { chat, channel, ann: user } = team;
  await team.open("/compare Old");
  for (const line of ["/compare New", "/consolidate"]) chat.command({ user, channel, line });
  await until(() => expect(chat.privateReplies(user)[0]?.text).toContain("New"));
});
