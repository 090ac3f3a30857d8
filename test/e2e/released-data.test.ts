import { join } from "node:path";
import { MongoClient } from "mongodb";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { runQuorum } from "../support/cli.js";
import { startMongo, type TestMongo } from "../support/mongo-server.js";
import { startTeam } from "../support/team.js";

// The ids and values here are the release's. If one stops matching, mend the product and not the test.
const BACKUP = join(import.meta.dirname, "../fixtures/release-2c6605e.backup");
const SOON_AFTER_BACKUP = Date.parse("2026-12-21T04:00:00Z");
const THREADS = {
  blind: "1797825239.763000",
  merged: "1797825240.186000",
  handedOver: "1797825241.086000",
  recap: "1797825241.914000",
  files: "1797825241.972000",
  unfinished: "1797825242.099000",
};
const PNG =
  "iVBORw0KGgoAAAANSUhEUgAAAAgAAAAICAIAAABLbSncAAAAEElEQVR4nGNgiDqBHQ0tCQAibEiBFNRCGAAAAABJRU5ErkJggg==";

let mongo: TestMongo;
let client: MongoClient;
let restores = 0;

beforeAll(async () => {
  // MongoDB expires requests by the real clock, so this file has a server of its own that expires nothing.
  mongo = await startMongo();
  client = await MongoClient.connect(mongo.uri(""));
  await client.db("admin").command({ setParameter: 1, ttlMonitorEnabled: false });
});

afterAll(async () => {
  await client?.close();
  await mongo?.stop();
});

/** Moves `Date` alone, and leaves it ticking. */
function shiftClockTo(time) {
  const RealDate = Date;
  const shift = time - RealDate.now();
  const now = () => RealDate.now() + shift;
  const shifted = new Proxy(RealDate, {
    construct: (target, args, newTarget) =>
      Reflect.construct(target, args.length ? args : [now()], newTarget),
    get: (target, key) => (key === "now" ? now : target[key]),
  });
  vi.stubGlobal("Date", shifted);
  onTestFinished(() => void vi.unstubAllGlobals());
}

/** Quorum on the restored backup, with a Slack that has its threads, once the unfinished work is done. */
async function startRestored() {
  const name = `restored${++restores}`;
  const env = { MONGODB_URI: mongo.uri(name) };
  expect(await runQuorum(["restore", BACKUP], env)).toMatchObject({
    code: 0,
    stdout: `Restored 141 documents from ${BACKUP}.\n`,
  });
  const stored = (collection) => client.db(name).collection(collection).find().toArray();
  const [conversations, messages] = await Promise.all([stored("conversations"), stored("messages")]);
  const posts = messages.flatMap(({ place, parts }) => parts.map(({ id }) => ({ ...place, id })));

  shiftClockTo(SOON_AFTER_BACKUP);
  const team = await startTeam("slack", {
    env,
    beforeStart(chat) {
      for (const { place } of conversations) chat.postedEarlier(place.channelId, null, place.threadId);
      for (const { channelId, threadId, id } of posts.sort((a, b) => a.id - b.id))
        chat.postedEarlier(channelId, threadId, id);
    },
  });
  expect([team.ann, team.bob, team.admin, team.channel]).toEqual([
    "U100001",
    "U100002",
    "U100003",
    "C100004",
  ]);
  await team.quiet();

  async function pressId(id, message, user = team.ann) {
    await team.send(() => team.chat.pressId({ user, message, id }));
    await team.quiet();
    return team.chat.privateReplies(user).at(-1)?.text;
  }
  return { ...team, pressId };
}

test("the answer that a killed release left half written is finished in the same message", async () => {
  const team = await startRestored();
  expect(team.botMessages(THREADS.unfinished)).toMatchObject([
    { id: "1797825242.171000", body: "Answer from alpha.", buttons: [] },
  ]);
  expect(team.models.requests.map(({ messages }) => messages.at(-1).content)).toEqual([
    "Bob: Tell me about tides.",
  ]);
  expect(await team.rows("usage", { open: { $exists: true } })).toEqual([]);
  expect(team.chat.refusals).toEqual([]);
});

test("released buttons work, and released votes count", async () => {
  const team = await startRestored();
  const ballot = "1797825239.959000";
  const sealed = await team.run("/quorum leaderboard");
  expect(sealed).toContain("4 votes on 2 comparisons, 2 of them blind and not ranked until Reveal.");
  expect(sealed).toContain("1. lab:beta · 2 votes · 0.0 s · $0.0036\n   █████████░░░ 1176 (937 to 1415)");
  expect(sealed).toContain("2. lab:alpha · 2 votes · 0.0 s · $0.002\n   ███░░░░░░░░░ 824 (585 to 1063)");

  expect(await team.pressId("vote:0cac3f98f7fa7db799d2:A", ballot, team.bob)).toContain("Your vote");
  await team.pressId("reveal:0cac3f98f7fa7db799d2", ballot);
  expect(team.botMessages(THREADS.blind)).toMatchObject([
    { heading: "A · lab:alpha", body: "Rayleigh scattering." },
    { heading: "B · lab:beta", body: "Short waves scatter most." },
    { text: expect.stringContaining("The vote is closed. A is `lab:alpha`, B is `lab:beta`.\n2 votes: A 2") },
  ]);
  const revealed = await team.run("/quorum leaderboard factual");
  expect(revealed).toContain("4 votes on 2 comparisons in factual.");
  expect(revealed).toContain("lab:alpha · 4 votes · 0.0 s · $0.002\n   ██████░░░░░░ 1000 (467 to 1533)");

  expect(await team.pressId("original:a43dbc97ef5c3dda702b", "1797825240.427000")).toContain("Use SQLite.");
  await team.pressId("retry:52628fd5c1702c68644c", "1797825240.510000");
  expect(team.botMessages(THREADS.merged)[2]).toMatchObject({
    heading: "C · lab:gamma",
    body: "Answer from gamma.",
  });
  await team.pressId("consolidate:734bf29d461663644eff", "1797825241.294000");
  expect(team.models.requests.at(-1).text).toContain("Call it Harbour.");
  expect(team.botMessages(THREADS.handedOver).at(-1).heading).toBe("Consolidated answer");
  expect(team.chat.refusals).toEqual([]);
});

test("a follow-up gets the released files, pins, instructions, merge and recap", async () => {
  const team = await startRestored();
  async function followUp(thread) {
    await team.ask("And now?", { thread });
    expect(team.botMessages(thread).at(-1).body).toBe("Answer from alpha.");
    return team.models.requests.at(-1);
  }

  const { text, body } = await followUp(THREADS.files);
  expect(text).toContain("[File: prices.txt]\nCafé au lait: 3 €");
  expect(text).toContain("Prices include tax.");
  expect(text).toContain("Answer in plain English.");
  expect(body.messages[1].content).toContainEqual({
    type: "image_url",
    image_url: { url: `data:image/png;base64,${PNG}` },
  });

  expect((await followUp(THREADS.merged)).messages.slice(1)).toEqual([
    { role: "user", content: "Ann: Which database suits a small shop?" },
    { role: "assistant", content: "The merged view." },
    { role: "user", content: "Ann: And now?" },
  ]);

  const recapped = (await followUp(THREADS.recap)).text;
  for (const kept of ["The launch is on Tuesday.", "The budget is 400 euros.", "Bob: Is that final?"])
    expect(recapped).toContain(kept);
  expect(team.chat.refusals).toEqual([]);
});

test("export, search, usage, budgets and catalogue history read released data", async () => {
  const team = await startRestored();
  await team.run("/quorum export", { thread: THREADS.merged });
  const files = team.chat.privateReplies(team.ann).flatMap(({ files }) => files);
  expect(files.map(({ name }) => name)).toEqual([
    "quorum-which-database-suits-a-small.md",
    "quorum-which-database-suits-a-small.json",
    "quorum-which-database-suits-a-small.html",
  ]);
  const [markdown, json, html] = files.map(({ content }) => content);
  expect(markdown).toContain("## `B · lab:beta`, 2026-12-21 03:54 UTC\n\n```markdown\nUse SQLite.\n```");
  expect(html).toContain("The merged view.");
  expect(JSON.parse(json)).toMatchObject({
    title: "Which database suits a small shop?",
    startedBy: "Ann",
    startedAt: "2026-12-21T03:54:00.193Z",
    turns: [
      {
        prompt: { speaker: "Ann", text: "Which database suits a small shop?" },
        answers: [
          {
            model: "lab:alpha",
            text: "Use Postgres.",
            folded: true,
            votes: 0,
            stats: { ms: 20, cost: 0.002 },
          },
          { model: "lab:beta", text: "Use SQLite.", folded: true, votes: 2, stats: { ms: 37, cost: 0.0036 } },
          { model: "lab:gamma", status: "error", notes: ["lab:gamma", "The provider rejected the request."] },
        ],
        comparison: { blind: false, votes: "2 votes: B 2" },
      },
      { answers: [{ speaker: "Consolidated answer", text: "The merged view." }] },
    ],
  });

  expect((await team.run("/quorum search sqlite")).split("\n")).toEqual([
    "Matches for `sqlite`, newest first:",
    "- `B · lab:beta` · 2026-12-21 03:54 UTC · [open](https://example.slack.com/archives/C100004/p1797825240186000)",
    "  `Use SQLite.`",
  ]);

  expect(await team.run("/quorum usage")).toContain("`blind comparisons`: 2 calls");
  await team.pressId("reveal:0cac3f98f7fa7db799d2", "1797825239.959000");
  // Ann's, since Bob's includes the call that this build made to finish his answer.
  expect((await team.run("/quorum usage")).split("\n")).toEqual(
    expect.arrayContaining([
      "Your usage in 2026-12 (UTC): 11 calls, 12,000 tokens, $0.028.",
      "- `lab:beta`: 5 calls, 6,000 tokens, $0.018",
      "- `lab:alpha`: 5 calls, 6,000 tokens, $0.01",
      "- `lab:gamma`: 1 call, 0 tokens, $0.00",
      "- `compare`: 5 calls, 4,800 tokens, $0.0112",
      "- `routing`: 2 calls, 2,400 tokens, $0.0072",
      "- `chat`: 2 calls, 2,400 tokens, $0.004",
      "- `compaction`: 1 call, 1,200 tokens, $0.0036",
      "- `consolidation`: 1 call, 1,200 tokens, $0.002",
    ]),
  );
  expect(await team.asAdmin("usage")).toContain("This workspace's usage in 2026-12 (UTC): 17 calls,");
  expect(await team.asAdmin("budget list")).toMatch(/workspace: \S+ of \$50\.00.*\n.*`Bob`: \S+ of \$10\.00/);

  expect((await team.asAdmin("models history beta")).split("\n")).toEqual([
    "`lab:beta`, newest first:",
    "- #2 · 2026-12-21 03:53 UTC · `Root` changed: `output 10 → 8`",
    "- #1 · 2026-12-21 03:53 UTC · `Root` changed: `input unset → 2`, `output unset → 10`",
  ]);
  expect(team.chat.refusals).toEqual([]);
});
