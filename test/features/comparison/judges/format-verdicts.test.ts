import { expect, test } from "vitest";
import { formatVerdicts } from "../../../../src/features/comparison/judges/format-verdicts.js";

const verdict = (judge, ranking, tie = false) => ({ judge, ranking: [...ranking], tie, reason: "Clearer." });
const format = (letters, ...verdicts) =>
  formatVerdicts(
    [...letters].map((letter) => ({ letter, model: { id: letter.toLowerCase() } })),
    verdicts,
  ).split("\n");

test("answers are ranked by their share of pairs won", () => {
  const lines = format("ABC", verdict("a", "CB"), verdict("b", "CA"), verdict("c", "AB"));
  expect(lines.slice(0, 3)).toEqual([
    "- #1: **C** `c`, won 2 of 2 pairs",
    "- #2: **A** `a`, won 1 of 2 pairs",
    "- #3: **B** `b`, won 0 of 2 pairs",
  ]);
});

test("judges are said to agree only if two of them ranked the same pair", () => {
  const agreement = "No two judges ranked the same pair differently.";
  expect(format("ABC", verdict("a", "CB"), verdict("b", "CA"), verdict("c", "AB"))).not.toContain(agreement);
  expect(format("AB", verdict("x", "AB"), verdict("y", "AB", true))).not.toContain(agreement);
  expect(format("AB", verdict("x", "AB"), verdict("y", "AB"))).toContain(agreement);
});

test("a verdict that flipped with the order gives each answer half a win", () => {
  expect(format("AB", verdict("x", "AB", true)).slice(0, 2)).toEqual([
    "- Joint #1: **A** `a`, won 0.5 of 1 pair",
    "- Joint #1: **B** `b`, won 0.5 of 1 pair",
  ]);
});

test("an answer that no judge saw is unranked, below one that lost", () => {
  expect(format("ABC", verdict("a", "BC"))[2]).toBe("- Unranked: **A** `a`, won 0 of 0 pairs");
});

test("a pair on which judges disagree is listed with the judges on each side", () => {
  expect(format("AB", verdict("x", "AB"), verdict("y", "BA")).at(-1)).toBe("- A over B: `x`. B over A: `y`.");
});
