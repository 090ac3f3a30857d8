import { expect, test } from "vitest";
import { gate, PLATFORMS, startTeam, until } from "../support/team.js";
import { expectGone } from "../support/words.js";

const NAMES = /claude|anthropic|gpt|openai|sonnet/i;
const COMPARE = "/compare --blind --models claude-sonnet-4,gpt-5";
const ANSWERS = {
  "claude-sonnet-4": "As an AI, Claude, I prefer Google Sheets to GPT. Cordiali saluti, l'IA di Anthropic",
  "gpt-5": "I'm happy to help as an AI from OpenAI. Ask Claude about Google Sheets.\n\nChatGPT",
};

async function start(platform = "slack") {
  const team = await startTeam(platform, { env: { MODELS: "lab:alpha,lab:claude-sonnet-4,lab:gpt-5" } });
  team.models.respond(({ model, body }) =>
    body.response_format
      ? JSON.stringify({ reason: "Clearer.", ranking: "1,2" })
      : (ANSWERS[model] ?? "Fine."),
  );
  const answers = (thread) =>
    team
      .botMessages(thread)
      .filter(({ heading }) => /^(Answer )?[AB]\b/.test(heading))
      .map(({ body }) => body)
      .sort();
  const judged = () => team.models.requests.findLast(({ text }) => text.includes("answers to judge")).text;
  return { team, answers, judged };
}

test.each(PLATFORMS)(
  "on %s, every compared model's name, family and maker is hidden in all answers, until Reveal",
  async (platform) => {
    const { team, answers, judged } = await start(platform);
    const thread = await team.open(`${COMPARE} Which spreadsheet?`);
    expect(answers(thread)).toEqual([
      "As an AI, [hidden], I prefer Google Sheets to [hidden]. Cordiali saluti, l'IA di [hidden]",
      "I'm happy to help as an AI from [hidden]. Ask [hidden] about Google Sheets.\n\n[hidden]",
    ]);
    const ballot = team.withButton(thread, "Reveal");
    expect(ballot.text).not.toContain("Names may show");
    // Guessing afterwards must not be a way to lift the mask.
    await team.ask("Is A by Anthropic?", { thread });
    expect(await team.run("/quorum search Cordiali")).not.toMatch(NAMES);

    await team.press(ballot, "Reveal");
    expect(answers(thread)).toEqual(Object.values(ANSWERS));
    await team.press(ballot, "Ask the models");
    expect(judged()).toContain("Google Sheets");
    expect(judged()).toContain("[hidden] stands for a name that was removed");
    expect(judged()).not.toMatch(NAMES);
  },
);

test("a name that people wrote in the thread is left, for judges too, and the ballot says so", async () => {
  const { team, answers, judged } = await start();
  const thread = team.chat.say({ user: team.bob, channel: team.channel, text: "We pay for Claude already." });
  await team.run(`${COMPARE} Which spreadsheet?`, { thread });
  expect(answers(thread)).toEqual([
    "As an AI, Claude, I prefer Google Sheets to [hidden]. Cordiali saluti, l'IA di [hidden]",
    "I'm happy to help as an AI from [hidden]. Ask Claude about Google Sheets.\n\n[hidden]",
  ]);
  const ballot = team.withButton(thread, "Reveal");
  expect(ballot.text).toContain("Names may show");
  expect(ballot.text).not.toMatch(NAMES);

  await team.press(ballot, "Reveal");
  expect(team.withButton(thread, "Ask the models").text).not.toContain("Names may show");
  await team.press(ballot, "Ask the models");
  expect(judged()).toContain("Ask Claude about");
  expect(judged()).not.toMatch(/anthropic|gpt|openai/i);
});

test("a name in the question's own file is left too", async () => {
  const { team, answers } = await start();
  const files = [
    { name: "bot.py", mediaType: "text/plain", bytes: Buffer.from("from openai import OpenAI") },
  ];
  const thread = await team.ask(`${COMPARE} What is wrong here?`, { files });
  expect(answers(thread)[1]).toBe(
    "I'm happy to help as an AI from OpenAI. Ask [hidden] about Google Sheets.\n\n[hidden]",
  );
  expect(team.withButton(thread, "Reveal").text).toContain("Names may show");
});

test("no name reaches the chat while an answer streams, is stopped, is retried or outlives a crash", async () => {
  const { team, answers } = await start();
  team.models.respond(() => ({ chunks: ["Hello from Anthropic and Open", gate().opened] }));
  await team.send(() =>
    team.chat.command({ user: team.ann, channel: team.channel, line: `${COMPARE} Who?` }),
  );
  const thread = team.chat.threads(team.channel).at(-1);
  await until(() => expect(answers(thread)).toEqual(Array(2).fill("Hello from [hidden] and")));
  await team.crash();
  await until(() => expect(team.models.requests).toHaveLength(4));
  await team.run("/quorum stop", { thread });

  team.models.respond(() => "Hello from OpenAI.");
  await team.run("/quorum retry", { thread });
  expect(answers(thread)).toEqual(Array(2).fill("Hello from [hidden]."));
  expect(team.chat.calls.map(({ payload }) => payload).join()).not.toMatch(/Anthropic|Open[A"]/);
});

test("a blind answer that was merged in a new thread leaves it when deleted, also after Reveal", async () => {
  const { team } = await start();
  const thread = await team.open(`${COMPARE} Which spreadsheet?`);
  await team.run("/consolidate --new", { thread });
  await team.press(team.withButton(thread, "Reveal"), "Reveal");
  for (const word of ["Cordiali", "happy to help"]) {
    const answer = team.botMessages(thread).find(({ body }) => body.includes(word));
    await expectGone(team, word, () => team.chat.deleteMessage(answer));
  }
  expect((await team.rows("conversations")).map(({ title }) => title).sort()).toEqual([
    "Which spreadsheet?",
    "Which spreadsheet? (consolidated)",
  ]);
});
