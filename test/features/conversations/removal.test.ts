import { describe, expect, test } from "vitest";
import { isSameFile, stillContains } from "../../../src/features/conversations/drop-quotes.js";
import { hasLostContent } from "../../../src/features/conversations/removal.js";
import { titleRepeatsRemovedText } from "../../../src/features/conversations/titles.js";
import { fileRef } from "../context/fixtures.js";

describe("an edit", () => {
  test("loses content if it replaces text or removes a file, and not if it only adds text", () => {
    const extended = { text: "Lunch", extendedText: "Lunch at one", files: [] };
    expect(hasLostContent({ text: "Lunch", files: [] })).toBe(true);
    expect(hasLostContent({ ...extended, files: [fileRef("menu.pdf", 5)] })).toBe(true);
    expect(hasLostContent(extended)).toBe(false);
  });

  test.each([
    ["keeps a quote that it added to", "Lunch at one", true],
    ["keeps a quote that differs only in whitespace", "Lunch\n at  one", true],
    ["keeps a shortened quote", "Lunch at…", true],
    ["loses a quote whose words it changed", "Lunch at two", false],
  ])("%s", (_, quote, expected) => {
    expect(stillContains({ text: "Lunch at one, downstairs", files: [] }, quote)).toBe(expected);
  });

  test("recognizes a file by its id, and by its name only if no id was stored", () => {
    const shared = { id: "F1", name: "menu.pdf" };
    expect(isSameFile(fileRef("renamed.pdf", 5, { fileId: "F1" }), shared)).toBe(true);
    expect(isSameFile(fileRef("menu.pdf", 5, { fileId: "F2" }), shared)).toBe(false);
    expect(isSameFile(fileRef("menu.pdf", 5), shared)).toBe(true);
  });
});

describe("a title without recorded sources", () => {
  test.each([
    ["goes with the text that it shortens", "Plan a…", { text: "Plan a picnic" }, true],
    [
      "goes whatever suffixes it has gained",
      "Plan a picnic (continued) (consolidated)",
      { text: "Plan a picnic" },
      true,
    ],
    ["goes with the file that it is named after", "menu.pdf", { files: [fileRef("menu.pdf", 5)] }, true],
    ["stays if the text only mentions it", "picnic", { text: "Plan a picnic" }, false],
    ["stays if it is empty", "", { text: "Plan a picnic" }, false],
  ])("%s", (_, title, removal, expected) => {
    expect(titleRepeatsRemovedText({ title }, { sourceId: "any", files: [], ...removal })).toBe(expected);
  });
});
