import { expect, test } from "vitest";
import { COMMANDS } from "../../../src/commands/index.js";
import { CommandParser } from "../../../src/commands/parse.js";
import { estimateTokens } from "../../../src/domain/tokens.js";
import { MAIN_COMMANDS } from "../../../src/features/context/system-prompt.js";

test("the model is told of real commands, in under 100 tokens", () => {
  const parser = new CommandParser(COMMANDS, "");
  const names = [...MAIN_COMMANDS.matchAll(/`(.+?)`/g)].map(([, line]) => parser.parse(line).command.name);
  expect(names).toEqual(["compare", "consolidate", "compact", "digest", "model", "help"]);
  expect(estimateTokens(MAIN_COMMANDS)).toBeLessThan(100);
});
