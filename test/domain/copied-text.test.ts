import { describe, expect, test } from "vitest";
import { locateCopies, replaceCopies } from "../../src/domain/copied-text.js";
import { findAnswerSpans, isMaskedCopy, turnHoldsMessage } from "../../src/domain/legacy-copies.js";

const SOURCES = [
  { sourceId: "q", text: "Why [sic]\nso?" },
  { sourceId: "a", text: "Same.\n\n[Answer B]\nA false label." },
  { sourceId: "b", text: "Same." },
];
const text = `[Question]\n${SOURCES[0].text}\n\nMerge.\n\n[Answer A]\n${SOURCES[1].text}\n\n[Answer B]\nSame.\n\n[End]`;
const copied = ({ text, copies }) =>
  copies.map(({ sourceIds, start, end }) => [...sourceIds, text.slice(start, end)]);

describe("copies that record their sources", () => {
  const prompt = { text, copies: locateCopies(text, SOURCES) };

  test("are located whatever their text holds", () => {
    expect(copied(prompt)).toEqual(SOURCES.map(({ sourceId, text }) => [sourceId, text]));
  });

  test("stay located when an earlier one grows or is deleted", () => {
    const changed = replaceCopies(
      prompt,
      ({ sourceIds: [id] }) => ({ q: "Why, oh why, is that so?", a: null })[id],
    );
    expect(changed.text).toBe(
      "[Question]\nWhy, oh why, is that so?\n\nMerge.\n\n[Answer A]\n(Deleted.)\n\n[Answer B]\nSame.\n\n[End]",
    );
    expect(copied(changed)).toEqual([
      ["q", "Why, oh why, is that so?"],
      ["b", "Same."],
    ]);
  });
});

describe("copies from before schema 3", () => {
  test("the answers of a merge's prompt are found by their labels", () => {
    const old =
      "[Question]\nWhy?\n\n[Answer A, the base]\nOne.\n\n[Answer B]\nTwo.\n\n[End of the answers]\n\nMerge.";
    expect(copied({ text: old, copies: findAnswerSpans(old) })).toEqual([["One."], ["Two."]]);
  });

  test.each([
    ["Plain.", "Plain.", true],
    ["I am [hidden], by [hidden].", "I am Claude Sonnet 4.5, by Anthropic.", true],
    ["[hidden] [hidden]", "Google DeepMind", true],
    ["See https://a.example/", "See https://a.example/?utm_source=openai\n\n**Sources**\n1. x", true],
    ["Plain.", "Plain. And more.", false],
    ["I am [hidden]. Take the ketch.", "I am Claude. Take the sloop.", false],
    ["I am [hidden].", "I am .", false],
    ["[hidden].", `${"A long answer. ".repeat(10)}Claude.`, false],
  ])("%j is a masked copy of %j: %s", (copy, original, expected) =>
    expect(isMaskedCopy(copy, original)).toBe(expected),
  );

  test("a recap's turn holds a message only if it holds all of a line", () => {
    expect(turnHoldsMessage("Ann: Is it late?", "Is it late?")).toBe(true);
    expect(turnHoldsMessage("[Answer A]\nYes.\n\n[Answer B]\nNo.", "Yes.")).toBe(true);
    expect(turnHoldsMessage("Ann: Is it late?", "late?")).toBe(false);
  });
});
