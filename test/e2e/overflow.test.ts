import { expect, test } from "vitest";
import { estimateTokens } from "../../src/domain/tokens.js";
import { startTeam, until } from "../support/team.js";

const file = (name, text) => ({ name, mediaType: "text/plain", bytes: Buffer.from(text) });
const prose = (sentences) => "The rollout of the shard waits on another review. ".repeat(sentences);
const NOTHING = { chunks: [], finishReason: null };

function longThread({ chat, channel, bob }, messages) {
  const speaker = { user: bob, channel };
  const thread = chat.saidEarlier(speaker, "Start.");
  for (let n = 0; n < messages; n++) chat.saidEarlier({ ...speaker, thread }, `note-${n}-end ${prose(3)}`);
  return thread;
}

test("a log that is judged to fit and is refused is cut to the size that the provider names, once", async () => {
  const team = await startTeam();
  await team.asAdmin("models set alpha context=100k");
  const real = ({ text }) => 2 * estimateTokens(text);
  team.models.respond((request) =>
    real(request) > 100_000
      ? { status: 400, errorMessage: `prompt is too long: ${real(request)} tokens > 100000 maximum` }
      : { text: "Fine.", usage: { input: real(request), output: 1 } },
  );
  const thread = await team.ask("Why?", { files: [file("big.log", prose(5000))] });
  await team.ask("And?", { thread });
  expect(team.botMessages(thread).map(({ body }) => body)).toEqual(["Fine.", "Fine."]);
  expect(team.botMessages(thread)[0].text).toContain("Left out the end of big.log");
  expect(team.models.requests).toHaveLength(3);
  expect(real(team.models.requests[1])).toBeGreaterThan(70_000);
});

test("a server that answers a long prompt with nothing is asked with less, and its window is remembered", async () => {
  const team = await startTeam();
  team.models.respond(({ text }) => (estimateTokens(text) > 2048 ? NOTHING : "Fine."));
  const thread = await team.ask(`First this. ${prose(250)} What now?`);
  expect(team.models.requests.at(-1).text).toMatch(/First this[\s\S]*middle is left out[\s\S]*What now\?/);
  expect(team.botMessages(thread)[0].text).toMatch(/Fine\.[\s\S]*Left out the middle of the question/);
  const calls = team.models.requests.length;
  await team.ask("What is 2+2?", { thread });
  expect(team.models.requests).toHaveLength(calls + 1);
  expect(team.botMessages(thread)[1].body).toBe("Fine.");
});

test("one empty stream is a passing fault, and shrinks nothing", async () => {
  const team = await startTeam();
  team.models.respond(() => (team.models.requests.length === 1 ? NOTHING : "Fine."));
  await team.ask(prose(250));
  expect(team.models.requests[1].text).toBe(team.models.requests[0].text);
  expect(await team.rows("modelsizes")).toEqual([]);
});

test.each([
  ["refuses", () => ({ status: 400, errorMessage: "This model's maximum context length is 2048 tokens." })],
  ["sends nothing", () => NOTHING],
  ["cuts in silence", () => ({ text: "Lost.", usage: { input: 2048, output: 1 } })],
])("a compaction loses no message to a server with a smaller window that %s", async (_, overflow) => {
  const team = await startTeam();
  const read = [];
  team.models.respond(({ text }) => {
    if (text.length / 4 > 2048) return overflow();
    read.push(text);
    return `Notes on ${text.match(/note-\d+-end/g)?.length ?? "notes"}.`;
  });
  await team.run("/compact", { thread: longThread(team, 250) });
  expect(team.chat.threads(team.channel)).toHaveLength(2);
  expect(new Set(read.join().match(/note-\d+-end/g)).size).toBe(250);
  expect(read.at(-1)).not.toContain("Lost.");
});

test("input reported far below what was sent is named, and later turns fit it", async () => {
  const team = await startTeam();
  team.models.respond(({ text }) => ({
    text: "Fine.",
    usage: { input: Math.min(2000, Math.ceil(text.length / 4)), output: 1 },
  }));
  const thread = await team.ask("Why?", { thread: longThread(team, 150) });
  expect(team.botMessages(thread)[0].text).toContain("read only 2,000 tokens");
  await team.ask("And?", { thread });
  expect(team.models.requests[1].text.length / 4).toBeLessThan(2000);
  expect(team.botMessages(thread)[1].text).not.toContain("read only");
});

test("a model's real token count is learned from its usage, and budgets reckon with it", async () => {
  const team = await startTeam();
  await team.asAdmin("models set alpha context=100k input=1 output=0");
  team.models.respond(({ text }) => ({
    text: "Fine.",
    usage: { input: 3 * estimateTokens(text), output: 1 },
  }));
  await team.ask(prose(800));
  await until(async () => expect((await team.rows("modelsizes"))[0]?.ratio).toBeCloseTo(2, 1));
  // $0.03 is spent. The same question again would be reserved at $0.013 by the estimate, and at twice that now.
  await team.asAdmin("budget set 0.05");
  expect(await team.run(`/quorum ask ${prose(800)}`)).toContain("does not cover this");
});

const sharedStart = (a, b) => {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
};

test.each([
  ["a file that fits", 100, () => ({ files: [file("a.txt", prose(4000))] })],
  ["a window that slides", 24, (team) => ({ thread: longThread(team, 600) })],
])("with %s, most turns start as the one before did", async (_, window, opening) => {
  const team = await startTeam();
  await team.asAdmin(`models set alpha context=${window}k`);
  const thread = await team.ask("What about note 7?", opening(team));
  for (let turn = 1; turn < 8; turn++)
    await team.ask(`And note ${turn}?`, { thread, user: turn % 2 ? team.bob : team.ann });
  const texts = team.models.requests.map(({ text }) => text);
  const steady = texts.slice(1).filter((text, index) => sharedStart(text, texts[index]) > 0.8 * text.length);
  expect(steady.length).toBeGreaterThanOrEqual(window === 100 ? 7 : 4);
});

test("sources are listed under their answer, exported and given to the merger, and the footer shows cached tokens", async () => {
  const team = await startTeam();
  const events = [
    { citations: ["https://example.com/a"], choices: [{ index: 0, delta: { content: "It is so [1]." } }] },
    {
      choices: [{ index: 0, delta: {}, finish_reason: "stop" }],
      usage: { prompt_tokens: 900, completion_tokens: 5, prompt_tokens_details: { cached_tokens: 800 } },
    },
  ];
  team.models.respond(() => ({ chunks: [], events, usage: false }));
  const thread = await team.open("/compare --models alpha,beta Why?");
  expect(team.botMessages(thread)[0].text).toMatch(
    /It is so \[1\]\.\n\n\*\*Sources\*\*\n1\. https:\/\/example.com\/a[\s\S]*900 in \(800 cached\)/,
  );
  await team.run("/consolidate", { thread });
  expect(team.models.requests.at(-1).text).toContain("1. https://example.com/a");
  await team.run("/quorum export", { thread });
  const files = team.chat.messages(team.chat.directChannel(team.ann)).flatMap((message) => message.files);
  expect(files.filter(({ content }) => content.includes("https://example.com/a"))).toHaveLength(3);
});

test("a padded table, which packs many characters into a token, is not taken for a cut prompt", async () => {
  const team = await startTeam();
  team.models.respond(() => ({ text: "Fine.", usage: { input: 1500, output: 1 } }));
  const thread = await team.ask("Read", {
    files: [file("a.txt", `| bolt${" ".repeat(50)}| 7 |\n`.repeat(300))],
  });
  expect(team.botMessages(thread)[0].text).not.toContain("read only");
});
