import { join } from "node:path";
import { MongoClient } from "mongodb";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { readBackupEntries } from "../../src/db/backup-file.js";
import { runQuorum } from "../support/cli.js";
import { mcpConfig, oddServer } from "../support/mcp.js";
import { startMongo, type TestMongo } from "../support/mongo-server.js";
import { SCRATCH } from "../support/scratch.js";
import { startTeam } from "../support/team.js";
import { expectGone, holding } from "../support/words.js";

// The ids and values here are the release's. If one stops matching, mend the product and not the test.
const FIRST = { commit: "2c6605e", documents: 141, soonAfter: "2026-12-21T04:00:00Z" };
const SECOND = {
  commit: "85ebf7f",
  documents: 247,
  soonAfter: "2026-12-24T05:15:00Z",
  settings: { EMBEDDING_MODEL: "lab:vectors", TRANSCRIPTION_MODEL: "lab:whisper" },
};
const THIRD = {
  commit: "247be9f",
  documents: 303,
  soonAfter: "2026-12-25T17:35:00Z",
  settings: {
    MODELS: "lab:alpha,lab:beta,lab:gamma,lab:claude-sonnet-4,lab:gpt-5",
    IMAGE_MODELS: "lab:pen,lab:ink",
  },
};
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
  mongo = await startMongo({ folder: SCRATCH });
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
async function startRestored(
  { commit, documents, soonAfter, settings = {} } = FIRST,
  script = (_models) => {},
) {
  const backup = join(import.meta.dirname, `../fixtures/release-${commit}.backup`);
  const env = { MONGODB_URI: mongo.uri(`restored${++restores}`) };
  expect(await runQuorum(["restore", backup], env)).toMatchObject({
    code: 0,
    stdout: `Restored ${documents} documents from ${backup}.\n`,
  });
  // From the file, whose field names are the release's whatever this build stores.
  const [conversations, messages] = [[], []];
  for await (const { collection, document } of readBackupEntries(backup))
    ({ conversations, messages })[collection]?.push(document);
  const posts = messages.flatMap(({ place, parts = [], chatId }) =>
    [...parts, ...(chatId ? [{ id: chatId }] : [])].flatMap(({ id, file }) => (file ? [] : { ...place, id })),
  );

  shiftClockTo(Date.parse(soonAfter));
  const team = await startTeam("slack", {
    env: { ...env, ...settings },
    beforeStart(chat, models) {
      script(models);
      for (const { place } of conversations)
        if (place.threadId) chat.postedEarlier(place.channelId, null, place.threadId);
      for (const { channelId, threadId, id } of posts.sort((a, b) => a.id - b.id))
        if (id !== threadId) chat.postedEarlier(channelId, threadId, id);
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
    { id: "1797825242.171000", body: "Answer from alpha.", buttons: ["Second opinion"] },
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
  expect(sealed).toContain(
    "1. lab:beta · won 2 of 2 votes · 0.0 s · $0.0036\n   █████████░░░ 1176 (937 to 1415)",
  );
  expect(sealed).toContain(
    "2. lab:alpha · won 0 of 2 votes · 0.0 s · $0.002\n   ███░░░░░░░░░ 824 (585 to 1063)",
  );

  expect(await team.pressId("vote:0cac3f98f7fa7db799d2:A", ballot, team.bob)).toContain("Your vote");
  await team.pressId("reveal:0cac3f98f7fa7db799d2", ballot);
  expect(team.botMessages(THREADS.blind)).toMatchObject([
    { heading: "A · lab:alpha", body: "Rayleigh scattering." },
    { heading: "B · lab:beta", body: "Short waves scatter most." },
    { text: expect.stringContaining("The vote is closed. A is `lab:alpha`, B is `lab:beta`.\n2 votes: A 2") },
  ]);
  const revealed = await team.run("/quorum leaderboard factual");
  expect(revealed).toContain("4 votes on 2 comparisons in factual.");
  expect(revealed).toContain(
    "lab:alpha · won 2 of 4 votes · 0.0 s · $0.002\n   ██████░░░░░░ 1000 (467 to 1533)",
  );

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

describe("a backup of release 85ebf7f", () => {
  const threads = {
    judged: "1798088985.511000",
    revealed: "1798088986.197000",
    blind: "1798088986.681000",
    blindMerged: "1798088987.115000",
    recap: "1798088987.599000",
    voice: "1798088987.814000",
    judging: "1798088988.238000",
    merging: "1798088988.488000",
    chatting: "1798088988.897000",
    comparing: "1798088989.022000",
    comparingBlind: "1798088989.097000",
    compacting: "1798088989.320000",
  };
  const MAKERS = /Anthropic|OpenAI|I am (alpha|beta)/;

  /** Ranks the answers in the order shown, in whichever form the schema asks for. */
  function verdict({ text, body }) {
    const labels = [...text.matchAll(/^\[(Answer \d)\]$/gm)].map(([, label]) => label);
    const allowed = body.response_format?.json_schema?.schema?.properties?.ranking?.enum;
    return JSON.stringify({ reason: "It is clearer.", ranking: allowed?.[0] ?? labels });
  }

  const start = () =>
    startRestored(SECOND, (models) => {
      models.embed((text) => (/spaniel|dog/.test(text) ? [1, 0, 0] : [0, 1, 0]));
      models.respond((request) => {
        const { model, text } = request;
        if (text.includes("[End of the answers to judge]")) return verdict(request);
        if (text.includes("[End of the answers]")) return "The merged view.";
        if (text.includes("[End of the material]")) return "Bob gave the gate code.";
        if (text.includes("Who made you?")) return `I am ${model}, made by Anthropic.`;
        return `Answer from ${model}.`;
      });
    });
  const bodies = (team, thread) => team.botMessages(thread).map(({ body }) => body);

  /** All three files, as one text. */
  async function exported(team, thread) {
    await team.run("/quorum export", { thread });
    const files = team.chat.privateReplies(team.ann).flatMap(({ files }) => files);
    return files
      .slice(-3)
      .map(({ content }) => content)
      .join("\n");
  }

  test("its unfinished chat, comparisons, merges, judging and compaction are finished, once each", async () => {
    const team = await start();
    expect(team.botMessages(threads.chatting)).toMatchObject([
      { id: "1798088988.951000", body: "Answer from alpha." },
      { body: "Answer from alpha." },
    ]);
    expect(team.botMessages(threads.merging).at(-1)).toMatchObject({
      id: "1798088989.307000",
      body: "The merged view.",
    });
    expect(bodies(team, threads.comparing).at(-1)).toBe("The merged view.");
    expect(await exported(team, threads.comparing)).toMatch(/Green tea\.[\s\S]*Answer from beta\./);
    expect(team.botMessages(threads.comparingBlind).slice(0, 2)).toMatchObject([
      { id: "1798088989.160000", body: "I am [hidden], made by [hidden]." },
      { id: "1798088989.173000", body: "I am [hidden], made by [hidden]." },
    ]);
    const card = team.botMessages(threads.judging).at(-1);
    expect(card.heading).toBe("The models' verdict");
    expect(card.body.match(/It is clearer/g)).toHaveLength(3);
    expect(bodies(team, threads.compacting).at(-1)).toContain("continues in");
    expect(bodies(team, team.chat.threads(team.channel).at(-1))).toEqual(["Bob gave the gate code."]);

    const asked = (words) => team.models.requests.filter(({ text }) => text.includes(words)).length;
    expect(["tides", "Which tea", "Who made you", "Use tabs", "Meet on", "4711"].map(asked)).toEqual([
      2, 2, 2, 2, 1, 1,
    ]);
    expect(team.models.requests).toHaveLength(11);
    expect(team.chat.refusals).toEqual([]);
  });

  test("a blind comparison stays blind until Reveal, which gives the words back and starts its judge", async () => {
    const team = await start();
    const sealed = await exported(team, threads.blind);
    expect(sealed).toContain("I am [hidden], made by [hidden]. Plant tulips.");
    expect(sealed).not.toMatch(MAKERS);
    expect(await team.run("/quorum search tulips")).toContain(
      "I am [hidden], made by [hidden]. Plant tulips.",
    );
    expect(await team.run("/quorum search anthropic tulips")).toContain("Nothing");
    await team.ask("And in May?", { thread: threads.blind });
    expect(team.models.requests.at(-1).text).toContain("Plant crocuses.");
    expect(team.models.requests.at(-1).text).not.toMatch(MAKERS);

    await team.pressId("reveal:c68a87a1fa745d1c05cc", "1798088986.835000");
    const shown = team.botMessages(threads.blind);
    expect(shown.slice(0, 3)).toMatchObject([
      { heading: "A · lab:alpha", body: "I am alpha, made by Anthropic. Plant tulips." },
      { heading: "B · lab:beta", body: "I am beta, made by OpenAI. Plant crocuses." },
      { text: expect.stringContaining("1 vote: B 1") },
    ]);
    expect(shown.at(-1)).toMatchObject({
      heading: "The models' verdict",
      body: expect.stringContaining("`lab:llava`: a tie"),
    });
    expect(await team.run("/quorum search anthropic tulips")).toContain("Plant tulips.");

    const open = await exported(team, threads.revealed);
    expect(open).toContain("I am beta, made by OpenAI. Take the ferry.");
    expect(open).not.toContain("[hidden]");
    expect(await team.run("/quorum search anthropic train")).toContain("Take the train.");
    expect(team.chat.refusals).toEqual([]);
  });

  test("the merge of a blind comparison goes on to later turns, and its originals open masked until Reveal", async () => {
    const team = await start();
    const original = () => team.pressId("original:e4693aff7efb1542cc8c", "1798088987.199000");
    expect(await original()).toMatch(/I am \[hidden\], made by \[hidden\]\. Paint it/);
    await team.ask("And the roof?", { thread: threads.blindMerged });
    expect(team.models.requests.at(-1).text).toContain("Paint it white, with an ochre door.");
    expect(team.models.requests.at(-1).text).not.toContain("Paint it ochre.");

    await team.pressId("reveal:97f6bac7f01c340d2c9f", "1798088987.237000");
    expect(await original()).toMatch(/I am (alpha, made by Anthropic|beta, made by OpenAI)\. Paint it/);
    const open = await exported(team, threads.blindMerged);
    expect(open).toContain("I am alpha, made by Anthropic. Paint it white, with an ochre door.");
    expect(open).not.toContain("[hidden]");
    expect(team.chat.refusals).toEqual([]);
  });

  test("its verdicts, votes, sets, prices, budgets and usage hold", async () => {
    const team = await start();
    expect(await team.run("/quorum judge", { thread: threads.judged })).toContain("already");
    // The second comparison is the one that this build has just judged.
    expect(await team.run("/quorum leaderboard --judges")).toMatch(
      /verdicts on 2 comparisons[\s\S]*lab:alpha`: 1 of 1 pair[\s\S]*lab:gamma`: 1 of 1 pair/,
    );
    expect(await team.run("/quorum leaderboard")).toMatch(
      /^4 votes on 3 comparisons, 1 of them blind[\s\S]*1\. lab:beta · won 3 of 3 votes.*\n.* 1295 \(875 to 1716\)/,
    );

    // Ann's, since the unfinished work is Bob's.
    expect((await team.run("/quorum usage")).split("\n")).toEqual(
      expect.arrayContaining([
        "Your usage in 2026-12 (UTC): 22 calls, 23,310 tokens, $0.0538.",
        "- `blind comparisons`: 4 calls, 4,800 tokens, $0.0112",
        "- `judging`: 3 calls, 3,600 tokens, $0.0068",
        "- `transcription`: 1 call, 505 tokens, $0.003",
        "- `embedding`: 2 calls, 5 tokens, <$0.0001",
      ]),
    );
    expect(await team.asAdmin("budget list")).toMatch(
      /workspace: \S+ of \$50\.00.*\n.*`Bob`: \S+ of \$10\.00/,
    );
    expect(await team.asAdmin("models list")).toMatch(/lab:whisper.*\$6 in.*\n.*lab:vectors.*\$0\.1 in/);

    const answering = async (line) => {
      const before = team.models.requests.length;
      await team.open(line);
      return team.models.requests
        .slice(before)
        .map(({ model }) => model)
        .sort();
    };
    expect(await answering("/compare --models pair Why?")).toEqual(["alpha", "beta"]);
    expect(await answering("/compare Why?")).toEqual(["alpha", "beta", "gamma"]);
    expect(team.chat.refusals).toEqual([]);
  });

  test("its embeddings and transcript are used, and not paid for again", async () => {
    const team = await start();
    await team.ask("Whose dog?", { thread: threads.recap });
    expect(team.models.requests.at(-1).text).toMatch(
      /Bob planned a rainy day[\s\S]*My spaniel is called Biscuit/,
    );
    expect(team.models.embedded.flat().join()).toContain("Whose dog?");
    expect(team.models.embedded.flat().join()).not.toContain("Biscuit");

    await team.ask("And where?", { thread: threads.voice });
    expect(team.models.requests.at(-1).text).toContain("When is the launch?");
    expect(team.models.clips).toEqual([]);
  });
});

describe("a backup of release 247be9f", () => {
  const threads = {
    blind: "1798219781.120000",
    recap: "1798219782.053000",
    approval: "1798219784.030000",
    treeMerge: "1798219776.795000",
    birdMerge: "1798219777.124000",
    unfinished: "1798219784.329000",
  };
  const bodies = (team, thread) => team.botMessages(thread).map(({ body }) => body);

  test("its unfinished comparison, votes, recap, pictures, trial and waiting tool call all go on", async () => {
    const odd = oddServer();
    const settings = { ...THIRD.settings, MCP_CONFIG: mcpConfig({ odd: odd.entry }) };
    const team = await startRestored({ ...THIRD, settings }, (models) =>
      models.respond(({ results }) => (results.length > 0 ? "Paid." : "I am Claude, made by Anthropic.")),
    );
    expect(team.botMessages(threads.unfinished).slice(0, 2)).toMatchObject([
      { id: "1798219784.368000", body: "I am [hidden], made by [hidden]." },
      { id: "1798219784.373000", body: "I am [hidden], made by [hidden]." },
    ]);

    await team.pressId("reveal:df13925845dd2aa5beee", "1798219781.386000");
    expect(bodies(team, threads.blind)).toEqual([
      "As an AI, Claude, I suggest feta.",
      "Buy brie, says Google. Signed, ChatGPT",
      "The vote is closed. A is `lab:claude-sonnet-4`, B is `lab:gpt-5`.",
    ]);
    expect(team.botMessages(threads.blind).at(-1).notes).toEqual(["1 vote: A 1"]);

    await team.ask("And to drink?", { thread: threads.recap });
    expect(team.models.requests.at(-1).text).toMatch(/planned a trip[\s\S]*What do we eat[\s\S]*herring/);

    const lastFile = () =>
      team.chat
        .privateReplies(team.ann)
        .flatMap(({ files }) => files)
        .at(-1).content;
    await team.pressId("sideBySide:a9948ec2fd99a5814b3d", "1798219782.679000");
    expect(lastFile().match(/<img src="data:image\/jpeg/g)).toHaveLength(2);

    const trialCard = "1798219783.816000";
    await team.pressId("trialPage:00fc08c88795202496de", trialCard);
    expect(lastFile()).toContain("lab:beta wins");
    expect(await team.pressId("makeDefault:00fc08c88795202496de", trialCard, team.admin)).toContain(
      "`lab:beta` is now the chat model here",
    );

    await team.pressId("allow:a1d5b3e4795ea7f38d85:60dbf4d66d6cf0d28cac", "1798219784.268000");
    expect(odd.calls()).toHaveLength(1);
    expect(bodies(team, threads.approval)).toEqual(["Paid."]);
    expect(team.chat.refusals).toEqual([]);
  });

  test("a comparison that is still blind hides the names that this release hides", async () => {
    const team = await startRestored(THIRD);
    expect(await team.run("/quorum search feta")).toContain("As an AI, [hidden], I suggest feta.");
    expect(await team.run("/quorum search brie")).toContain("Buy brie, says Google. Signed, [hidden]");
  });

  test("a deleted answer leaves the copies that any release made of it, however they were masked", async () => {
    const team = await startRestored(THIRD);
    const prompts = await team.rows("messages", { text: /^\[Question\]/ });
    expect(prompts.map(({ copies }) => copies.length).sort()).toEqual([2, 3, 3]);
    for (const { lastExchange } of await team.rows("messages", { kind: "recap" }))
      expect(lastExchange.map(({ sourceIds }) => sourceIds.length)).toEqual([1, 1]);

    // Release 247be9f deleted this answer, and missed the copy that 85ebf7f had masked in its own way.
    expect(await holding(team, "wren")).toEqual([]);
    await team.ask("And in winter?", { thread: threads.birdMerge });
    expect(team.models.requests.at(-1).text).toMatch(/Which bird nests here[\s\S]*\(Deleted\.\)[\s\S]*heron/);

    for (const [word, post] of [
      ["quince", "1798219776.662000"],
      ["ketch", "1798219780.461000"],
      ["In the lighthouse", "1798219774.621000"],
    ])
      await expectGone(team, word, () => team.chat.deleteMessage(post));
    await team.ask("And in pots?", { thread: threads.treeMerge });
    expect(team.models.requests.at(-1).text).toContain("to plant a medlar");
    expect(await holding(team, "sloop")).toEqual(["messages"]);
  });
});
