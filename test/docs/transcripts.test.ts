import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { listPages } from "../../scripts/docs/pages.js";
import { machineEnv } from "../support/cli.js";
import { scratchDirectory } from "../support/folder.js";
import { matchesShown, readSteps } from "./transcript.js";

/** Stands in for npx, which would ask the registry, with the programs that a clone has installed. */
const NPX = `#!/bin/sh
case "$1 $2" in
  "quorum "*) shift; exec node "${resolve("dist/cli.js")}" "$@" ;;
  "-y @modelcontextprotocol/"*) package=$2; shift 2; exec node "${resolve("node_modules")}/$package/dist/index.js" "$@" ;;
esac
exit 127
`;

const CHATS = {
  console: "npx quorum console",
  slack: `"${resolve("node_modules/.bin/tsx")}" "${resolve("scripts/try-slack/main.ts")}"`,
};

/** Makes a folder that is like a fresh clone, and returns a function that runs a shell command in it. */
function freshClone(folder) {
  symlinkSync(resolve("docs"), join(folder, "docs"));
  mkdirSync(join(folder, "bin"));
  writeFileSync(join(folder, "bin/npx"), NPX, { mode: 0o755 });
  const env = { ...machineEnv(), PATH: `${join(folder, "bin")}${delimiter}${process.env.PATH}` };
  return async (command, input = "") => {
    const child = spawn("sh", ["-c", `exec 2>&1; ${command}`], { cwd: folder, env });
    child.stdin.end(input);
    const [output, [code]] = await Promise.all([text(child.stdout), once(child, "close")]);
    expect(code, output).toBe(0);
    // A `…` in a transcript would pass over a logged warning or error.
    expect(output).not.toContain('{"level":');
    return output;
  };
}

const pages = listPages()
  .map((page) => [page, readSteps(readFileSync(page, "utf8"))])
  .filter(([, steps]) => steps.length > 0);

test("the README and each page of the guide about a task have a transcript", () => {
  const expected = listPages().filter((page) => /^(README|docs\/guide\/(?!troubleshooting))/.test(page));
  expect(pages.map(([page]) => page)).toEqual(expected);
});

test.each(pages)("the transcripts of %s are what a fresh clone prints", async (_, steps) => {
  const folder = scratchDirectory();
  const run = freshClone(folder);
  for (const step of steps) {
    if (step.kind === "file") {
      writeFileSync(join(folder, step.name), step.content);
      continue;
    }
    const commands = step.exchanges.map(({ command }) => command);
    const outputs =
      step.kind === "shell"
        ? [await run(commands[0])]
        : (await run(CHATS[step.kind], `${commands.join("\n")}\n`)).split(/^> .*$/m).slice(1);
    expect(outputs).toHaveLength(commands.length);
    for (const [index, { command, output }] of step.exchanges.entries())
      expect.soft(matchesShown(output, outputs[index]), `${command}\n${outputs[index]}`).toBe(true);
  }
});

test("try-slack reaches none of the team's services, and answers every kind of line", async () => {
  const folder = scratchDirectory();
  const settings = [
    "MONGODB_URI=mongodb://127.0.0.1:1/team",
    "DATA_DIR=./team",
    "DISCORD_TOKEN=discord-token",
    "DISCORD_API_URL=http://127.0.0.1:1",
    "SLACK_COMMAND_PREFIX=team-",
    "MCP_CONFIG=./missing.json",
    "HTTP_PROXY=http://127.0.0.1:1",
    "NO_PROXY=corp.example",
  ];
  writeFileSync(join(folder, ".env"), settings.join("\n"));
  const typed = ["/reply Anyone?", "/compare", "Hello @Quorum, is it Friday?", "/press Nothing"];
  const output = await freshClone(folder)(CHATS.slack, `${typed.join("\n")}\n`);
  expect(output.split(/^> .*$/m).slice(1)).toEqual([
    expect.stringContaining("There is no thread yet."),
    expect.stringContaining("Slack would open a form"),
    expect.stringMatching(/Quorum, in a thread:\n.*is it Friday\?/),
    expect.stringContaining("No message has a button"),
  ]);
  expect(existsSync(join(folder, "team"))).toBe(false);
});

test.each([
  [["a", "…", "d"], "a\nb\n\nc\nd\n", true],
  [["Saved … documents."], "Saved 12 documents.\n", true],
  [["took 0.2 s"], "took 11.5 s\n", true],
  [["a", "d"], "a\nb\nd\n", false],
  [["a"], "a\nerror\n", false],
  [["Saved … documents."], "Saved\n12 documents.\n", false],
  [["$0.00"], "$0.10\n", false],
])("%j against the output %j is %s", (shown, actual, matches) => {
  expect(matchesShown(shown, actual)).toBe(matches);
});
