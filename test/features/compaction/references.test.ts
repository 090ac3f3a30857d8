import { describe, expect, test } from "vitest";
import { referencesMissingFromRecap } from "../../../src/features/compaction/references.js";

const referencesIn = (text) => referencesMissingFromRecap([text], "");

describe("the references that a recap has lost", () => {
  test("are listed once each, newest message first", () => {
    expect(referencesMissingFromRecap(["OPS-1 and OPS-2", "OPS-3", "OPS-1"], "We closed OPS-2.")).toEqual([
      "OPS-1",
      "OPS-3",
    ]);
  });

  test("include one that is only a prefix of a reference in the recap", () => {
    expect(referencesMissingFromRecap(["OPS-1 https://a.test/x"], "OPS-12 https://a.test/xy")).toEqual([
      "https://a.test/x",
      "OPS-1",
    ]);
  });
});

describe("a reference", () => {
  test.each([
    ["is a URL without the punctuation after it", "See https://a.test/x?y=1.", ["https://a.test/x?y=1"]],
    [
      "keeps only the parentheses that its URL opened",
      "(https://a.test/Go_(game))",
      ["https://a.test/Go_(game)"],
    ],
    ["is not a ticket or a path inside a URL", "https://a.test/OPS-1/a.ts", ["https://a.test/OPS-1/a.ts"]],
    ["is a ticket id", "OPS-142 and #381", ["OPS-142", "#381"]],
    ["is not a standard, a rank or a colour", "UTF-8, SHA-256, GPT-4, #1 and #112233", []],
    ["is a path without its line and column", "In `src/app.ts:12:3`.", ["src/app.ts"]],
    [
      "is a rooted path",
      String.raw`/etc/hosts, ~/notes or C:\temp\a.txt`,
      ["/etc/hosts", "~/notes", String.raw`C:\temp\a.txt`],
    ],
    ["is not a command, a date or a pair of words", "/compare on 3/4/2026 and/or later", []],
  ])("%s", (_, text, expected) => {
    expect(referencesIn(text)).toEqual(expected);
  });
});
