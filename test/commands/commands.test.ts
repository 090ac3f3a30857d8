import { describe, expect, test } from "vitest";
import { COMMANDS } from "../../src/commands/index.js";
import { CommandParser } from "../../src/commands/parse.js";
import { parseOptions } from "../../src/commands/parse-options.js";

const parser = new CommandParser(COMMANDS, "q-");

function read(line) {
  const { command, rest } = parser.parse(line);
  return [command.name, parseOptions(command, rest).values];
}

describe("commands as people type them", () => {
  test.each([
    ["/COMPARE --Models a,b Why?", ["compare", { models: "a,b", prompt: "Why?" }]],
    ["/compare —models a, b ,c Why?", ["compare", { models: "a, b ,c", prompt: "Why?" }]],
    ["/compare --models=a,b --merge Why?", ["compare", { models: "a,b", merge: true, prompt: "Why?" }]],
    ["/compare --models “a, b” Why?", ["compare", { models: "a, b", prompt: "Why?" }]],
    [
      "/compare What does --force do?\n\n  Be brief.",
      ["compare", { prompt: "What does --force do?\n\n  Be brief." }],
    ],
    ["/compare -- --force: what is it?", ["compare", { prompt: "--force: what is it?" }]],
    ['/compare "Hi" or "Hello"?', ["compare", { prompt: '"Hi" or "Hello"?' }]],
    ["/compact --focus the open bugs --model a", ["compact", { focus: "the open bugs", model: "a" }]],
    [
      "/compact https://x.test/p1 --focus ‘the bugs’",
      ["compact", { link: "https://x.test/p1", focus: "the bugs" }],
    ],
    ["/q-compact", ["compact", {}]],
    ["/quorum Stop", ["stop", {}]],
    ["/stop", ["stop", {}]],
    ["/quorum", ["help", {}]],
    ["/quorum ask --force?", ["ask", { prompt: "--force?" }]],
  ])("%s", (line, expected) => expect(read(line)).toEqual(expected));

  test.each([
    ["/consolidate --model", /needs a value/],
    ["/consolidate --model --new", /needs a value/],
    ["/quorum stop now", /did not expect `now`/],
    ["/compcat", /Did you mean `\/compact`/],
  ])("%s is refused", (line, message) => expect(() => read(line)).toThrow(message));
});

test.each([
  ["compact", "/compact"],
  [" Stop! ", "/stop"],
  ["/quorum stop", "/quorum stop"],
  ["/compcat", "/compcat"],
  ["compare Go and Rust", null],
  ["help me with this", null],
  ["help me", null],
  ["Help all", "/help all"],
  ["help admin", "/help admin"],
  ["help compact", "/help compact"],
  ["help all of us decide", null],
  ["Model GPT-4.1.", "/model GPT-4.1"],
  ["model ollama:llama3.2:3b", "/model ollama:llama3.2:3b"],
  ["model this as a queue", null],
  ["model railways?", null],
  ["listen on", "/listen on"],
  ["listen carefully", null],
  ["unpin 2", "/unpin 2"],
  ["leaderboard code --share", "/leaderboard code --share"],
  ["judge —model gpt", "/judge —model gpt"],
  ["ask --search Tell me the news.\nBe brief.", "/ask --search Tell me the news.\nBe brief."],
  ["ask Bob", null],
  ["compare --force and --hard", null],
  ["search engines", null],
  ["/etc/hosts is for what?", null],
])("the mention %j is the command %j", (mention, line) => expect(parser.toCommandLine(mention)).toBe(line));
