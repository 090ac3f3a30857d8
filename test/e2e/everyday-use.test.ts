import { describe, expect, test, vi } from "vitest";
import { formatWeekdayAndDate } from "../../src/support/text.js";
import { startOllama } from "../stand-ins/ollama.js";
import { PLATFORMS, startTeam, until } from "../support/team.js";

const lastPrompt = ({ models }) => JSON.stringify(models.requests.at(-1).messages);

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a mention with a command's options runs the command, and prose stays a question", async () => {
    const team = await startTeam(platform);
    const thread = await team.ask("Hello");
    await team.ask("model beta", { thread });
    await team.ask("model this as a queue", { thread });
    expect(team.models.requests.map(({ model }) => model)).toEqual(["alpha", "beta"]);
    await team.ask("compare --models alpha,gamma Why?", { thread });
    expect(team.models.requests).toHaveLength(4);
    expect(lastPrompt(team)).not.toMatch(/model beta|--models/);
  });

  test("while listening, a message that begins by mentioning someone else is only context", async () => {
    const team = await startTeam(platform);
    const { chat, channel, ann: user, bob } = team;
    const thread = await team.ask("Hello");
    await team.ask("listen on", { thread });
    const say = (text) => chat.say({ user, channel, thread, text });
    say(`<@${bob}> can you check the invoice?`);
    say(`${platform === "slack" ? "<!here>" : "@here"} lunch?`);
    await team.send(() => say(`@Override is what, and does <@${bob}> need it?`));
    await team.quiet();
    expect(team.models.requests).toHaveLength(2);
    expect(lastPrompt(team)).toMatch(/@Bob can you check the invoice.*@here lunch/);

    await team.restart(() => say(`<@${bob}> and the receipt?`));
    await team.ask("Anything else?", { thread });
    expect(team.models.requests).toHaveLength(3);
    expect(lastPrompt(team)).toContain("and the receipt?");
  });

  test("the channel's earlier messages are dated, marked if they have replies, and follow edits", async () => {
    const team = await startTeam(platform);
    const { chat, channel, bob: user } = team;
    const discussed = chat.say({ user, channel, text: "Ship on Friday?" });
    chat.say({ user, channel, thread: discussed, text: "No." });
    const edited = chat.say({ user, channel, text: "The code is 4711." });
    const deleted = chat.say({ user, channel, text: "Lunch is at noon." });
    await team.asAdmin("context 50");
    const thread = await team.ask("What did I miss?");
    const day = formatWeekdayAndDate(new Date(chat.messages(channel)[0].postedAt));
    const heading = `Earlier in the channel, by Bob, on ${day} HH:MM UTC`;
    const prompt = () => lastPrompt(team).replace(/\d\d:\d\d/g, "HH:MM");
    const marked = `[${heading}; its thread has replies, which are not shown]\\nShip on Friday?`;
    expect(prompt()).toContain(marked);
    expect(prompt()).toContain(`[${heading}]\\nThe code is 4711.`);

    chat.editMessage(discussed, "Ship on Friday? Please vote.");
    chat.editMessage(edited, "Ask me for the code.");
    chat.deleteMessage(deleted);
    await until(async () => expect(await team.rows("attachments")).toHaveLength(1));
    await team.ask("And now?", { thread });
    expect(prompt()).toContain(marked);
    expect(prompt()).not.toMatch(/4711|Lunch/);
  });
});

test("an export leaves only its files in the direct chat", async () => {
  const team = await startTeam("slack");
  await team.run("/quorum export", { thread: await team.ask("Hello") });
  const posts = team.botMessages(null, team.chat.directChannel(team.ann));
  expect(posts.map(({ files }) => files.length)).toEqual([1, 1, 1]);
});

test("the leaderboard says how many of its votes a model won", async () => {
  const team = await startTeam("slack");
  const thread = await team.open("/compare --models alpha,beta Why?");
  for (const [user, label] of [
    [team.ann, "Vote A"],
    [team.bob, "Tie"],
  ])
    await team.press(team.withButton(thread, label), label, user);
  expect(await team.run("/quorum leaderboard")).toMatch(/won 1 of 2 votes[\s\S]*won 0 of 2 votes/);
});

test("pulling a larger Ollama model moves no thread and no default, even after a restart", async () => {
  const installed = { small: { size: 1e9 }, medium: { size: 3e9 }, large: { size: 8e9 } };
  const ollama = await startOllama(installed);
  const team = await startTeam("slack", { env: ollama.env });
  const defaults = async () => (await team.run("/quorum models")).match(/ollama:\w+|default for [\w, ]+/g);
  const thread = await team.ask("Hello");
  const before = await defaults();

  installed.huge = { size: 70e9 };
  // The server's list is read again once it is 30 seconds old.
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 31_000 });
  const refreshing = team.app.services.base.discovered.refresh();
  vi.useRealTimers();
  await refreshing;
  await until(async () => expect(await defaults()).toEqual([...before, "ollama:huge"]));

  installed.vast = { size: 400e9 };
  await team.restart();
  expect(await defaults()).toEqual([...before, "ollama:huge", "ollama:vast"]);
  await team.ask("Still you?", { thread });
  expect(ollama.requests.map(({ model }) => model)).toEqual(["large", "large"]);
});

test("`model` and one word is a command only if the word may name a model", async () => {
  const team = await startTeam();
  const thread = await team.ask("Which car?");
  const questions = ["Model 3.", "Model Y", "Model card"];
  for (const text of [
    ...questions,
    "model gpt",
    "model claude-9",
    "model bet",
    "model gama",

    "model auto",
  ])
    await team.ask(text, { thread });
  expect(team.models.requests.slice(1).map(({ messages }) => messages.at(-1).content)).toEqual(
    questions.map((text) => `Ann: ${text}`),
  );
});
