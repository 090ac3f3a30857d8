import { expect, test } from "vitest";
import { toHelpSections } from "../../src/commands/help-sections.js";
import { COMMANDS } from "../../src/commands/index.js";

test("every command has a section of its own kind, and one that has none is still listed", () => {
  const unsorted = { group: "member", name: "brand-new", description: "", options: [] };
  const sections = toHelpSections([unsorted, ...COMMANDS]);
  expect(sections.at(-1)).toEqual(["Other", [unsorted]]);
  expect(sections.flatMap(([, commands]) => commands)).toHaveLength(COMMANDS.length + 1);
});
