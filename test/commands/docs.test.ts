import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { COMMANDS_DOC, withCurrentTables } from "../../scripts/commands-table.js";
import { formatCommandUsage } from "../../src/commands/command.js";
import { COMMANDS } from "../../src/commands/index.js";

test("the manual lists every command as it is declared (`npm run docs` updates it)", () => {
  const page = readFileSync(COMMANDS_DOC, "utf8");
  expect(page).toBe(withCurrentTables(page));
  const asRead = page.replaceAll("\\|", "|");
  for (const command of COMMANDS) expect(asRead).toContain(formatCommandUsage(command));
});
