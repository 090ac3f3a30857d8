import { once } from "node:events";
import { createServer } from "node:http";
import { text as readText } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { hoursAgo, turnMemoryOn } from "../support/memory.js";
import { startTeam, until } from "../support/team.js";

const OLLAMA = process.env.OLLAMA_BASE_URL?.replace(/(\/v1)?\/*$/, "");
if (!OLLAMA) throw new Error("Set OLLAMA_BASE_URL to an Ollama that has at least three chat models.");

const FACT = "The vault combination is 7-31-44.";
const SAID = [
  "We move to the new office on the ninth of March.",
  "The movers charge 4,200 euros, and Bob has booked them.",
  "Ann will order twelve desks.",
  "Nobody has chosen a caterer yet.",
];

/** Passes everything on to Ollama, and keeps what each chat call sent and what the server counted. */
async function startTap() {
  const calls = [];
  const server = createServer(async (incoming, response) => {
    const sent = await readText(incoming);
    try {
      const { method, url } = incoming;
      const answer = await fetch(OLLAMA + url, { method, body: sent || undefined });
      response.writeHead(answer.status, { "content-type": answer.headers.get("content-type") });
      let received = "";
      for await (const chunk of answer.body.pipeThrough(new TextDecoderStream())) {
        received += chunk;
        response.write(chunk);
      }
      const [, input, output] = /"prompt_tokens":(\d+).*?"completion_tokens":(\d+)/.exec(received) ?? [];
      if (url.endsWith("/chat/completions")) {
        const { model, messages } = JSON.parse(sent);
        const text = messages.map(({ content }) => content).join("\n");
        calls.push({ model, text, input: Number(input), output: Number(output) });
      }
      response.end();
    } catch {
      response.destroy();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, calls };
}

async function start() {
  const { url, calls } = await startTap();
  const team = await startTeam("slack", {
    env: { OLLAMA_BASE_URL: url, MODELS: "", PROVIDER_LAB_BASE_URL: "" },
  });
  const counts = (list) => list.map(({ input, output }) => `${input} in, ${output} out`).sort();
  return {
    team,
    calls,
    talk(...texts) {
      const [user, channel] = [team.bob, team.channel];
      const thread = team.chat.say({ user, channel, text: FACT });
      for (const text of texts) team.chat.say({ user, channel, thread, text });
      return thread;
    },
    async expectServersCounts() {
      // A vote's category is asked for under a short time limit, and so may end with no count.
      const rows = await team.rows("usage", { purpose: { $ne: "routing" } });
      const counted = calls.filter(({ text }) => !text.startsWith("Classify"));
      expect(counts(rows.map(({ tokens }) => tokens))).toEqual(counts(counted));
      expect(rows.filter(({ tokens, cost }) => tokens.estimated || cost !== 0)).toEqual([]);
    },
  };
}

test("compare, vote, judge and each style of merge", async () => {
  const { team, calls, expectServersCounts } = await start();
  const thread = await team.open("/compare Name one way to keep a meeting short. Answer in one sentence.");
  const answers = await team.rows("messages", { kind: "answer" });
  expect(answers.map(({ status }) => status)).toEqual(["complete", "complete", "complete"]);
  expect(new Set(calls.map(({ model }) => model)).size).toBe(3);

  await team.press(team.withButton(thread, "Vote A"), "Vote A");
  await team.run("/quorum judge", { thread });
  const [{ votes, verdicts }] = await team.rows("comparisongroups");
  expect(votes.map(({ choice }) => choice)).toEqual(["A"]);
  expect(verdicts.map(({ ranking }) => ranking.toSorted().join("")).sort()).toEqual(["AB", "AC", "BC"]);

  for (const style of ["differences", "best", "merge"]) {
    await team.run(`/consolidate --style ${style}`, { thread });
    const merge = (await team.rows("messages", { kind: "answer" })).at(-1);
    expect([merge.merges.style ?? "merge", merge.status]).toEqual([style, "complete"]);
    for (const { text } of answers) expect(calls.at(-1).text).toContain(text.trim());
  }
  await expectServersCounts();
});

test("compact, and a follow-up that needs what was said before", async () => {
  const { team, calls, talk, expectServersCounts } = await start();
  const thread = talk(...SAID);
  await team.run("/compact", { thread });
  expect(calls[0].text).toContain(FACT);
  // A small model may echo its instructions, which is refused. Retry draws again.
  await until(async () => {
    const failed = team.withButton(thread, "Retry");
    if (failed) expect(failed.text).toContain("repeated its instructions");
    if (failed) await team.press(failed, "Retry");
    expect(await team.rows("messages", { kind: "recap" })).toHaveLength(1);
  });

  const next = team.chat.threads(team.channel).at(-1);
  await team.ask("What opens the vault?", { thread: next });
  expect(calls.at(-1).text).toContain(FACT);
  await expectServersCounts();
});

test("a question that recalls from the channel's memory, and a digest", async () => {
  const { team, calls, expectServersCounts } = await start();
  const { chat, channel, bob, ann } = team;
  const ids = [FACT, ...SAID].map((text, n) =>
    chat.saidEarlier({ user: bob, channel }, text, hoursAgo(10 - n)),
  );
  await turnMemoryOn(team);
  const thread = await team.ask("What is the vault combination?");
  expect(calls.at(-1).text).toContain(`Bob: ${FACT}`);
  expect(
    team
      .botMessages(thread)
      .at(-1)
      .links.map(({ url }) => url),
  ).toContain(chat.linkToMessage(ids[0]));

  await team.run("/quorum digest");
  for (const text of SAID) expect(calls.at(-1).text).toContain(text);
  // A small model may echo its instructions, which is refused. Retry draws again.
  await until(async () => {
    const reply = chat.privateReplies(ann).at(-1);
    if (reply.buttons.includes("Retry")) expect(reply.text).toContain("repeated its instructions");
    if (reply.buttons.includes("Retry")) await team.press(reply, "Retry");
    expect(chat.privateReplies(ann).at(-1).text).toContain("Covers 6 messages");
  });
  const { body, bodyLinks } = chat.privateReplies(ann).at(-1);
  expect([...ids, thread].map(chat.linkToMessage)).toEqual(
    expect.arrayContaining(bodyLinks.map(({ url }) => url)),
  );
  const points = body.split("\n").filter((line) => line.startsWith("- "));
  expect(points.filter((point) => !/\[(open|closest match)\]\(/.test(point))).toEqual([]);
  await expectServersCounts();
});

test("a thread longer than the loaded window is fitted to it, whatever an admin stated, and people are told", async () => {
  const { team, calls, talk, expectServersCounts } = await start();
  const [model] = /ollama:[\w.:/-]+/.exec(
    (await team.run("/quorum models")).split("\n").findLast((line) => line.includes("ollama:")),
  );
  await team.asAdmin(`models set ${model} context=1000000`);
  await team.asAdmin(`defaults chat ${model}`);
  await team.ask("Say hello.");
  const { models } = await (await fetch(`${OLLAMA}/api/ps`)).json();
  const window = Math.max(...models.map(({ context_length }) => context_length));

  const paragraphs = Array.from(
    { length: window / 200 },
    (_, n) => `Week ${n}. ${SAID.join(" ").concat(" ").repeat(6)}`,
  );
  const thread = await team.ask("Who orders the desks?", { thread: talk(...paragraphs) });
  const { input, text } = calls.at(-1);
  expect(input).toBeLessThan(window - 1);
  // Had the server dropped part of it, far more characters would stand against each token.
  expect(text.length / input).toBeLessThan(5);
  expect(team.botMessages(thread).at(-1).text).toMatch(/earlier turns left out[\s\S]*OLLAMA_CONTEXT_LENGTH/);
  await expectServersCounts();
});

test("a trial", async () => {
  const { team, calls, expectServersCounts } = await start();
  const ids = [...new Set((await team.run("/quorum models")).match(/ollama:[\w.:/-]+/g))];
  await team.asAdmin(`defaults chat ${ids[0]}`);
  for (const thing of "sky grass snow coal milk blood gold sand lemon cherry".split(" "))
    await team.ask(`In one word, what colour is ${thing}?`);
  await team.asAdmin(`trial ${ids[1]}`);
  await team.press(team.chat.privateReplies(team.admin).at(-1), "Start", team.admin);

  const [{ status, tally }] = await team.rows("messages", { kind: "trial" });
  expect([status, tally.leftOut]).toEqual(["complete", 0]);
  expect(calls).toHaveLength(10 + 3 * (tally.wins + tally.ties + tally.losses) - 2 * tally.failed);
  expect(team.botMessages(null).at(-1).text).toMatch(/is better|is worse|is no worse|Could not tell/);
  await expectServersCounts();
});
