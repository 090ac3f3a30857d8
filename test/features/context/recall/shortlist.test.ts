import { expect, test } from "vitest";
import { estimateCount, rankByPostings } from "../../../../src/features/context/recall/shortlist.js";

test("a count is exact under its limit, and extrapolated over the period at the limit", () => {
  const period = { from: new Date(0), until: new Date(1000) };
  expect(estimateCount(undefined, 10, period)).toBe(0);
  expect(estimateCount({ count: 9, reachesBackTo: new Date(750) }, 10, period)).toBe(9);
  expect(estimateCount({ count: 10, reachesBackTo: new Date(750) }, 10, period)).toBe(40);
});

test("a short message with two of the terms ranks above a long one with all three", () => {
  const both = { ids: ["long", "short"], textLengths: [7000, 50] };
  const postings = [
    { ...both, rarity: 3 },
    { ...both, rarity: 2 },
    { ids: ["long"], textLengths: [7000], rarity: 2 },
  ];
  expect(rankByPostings(postings)).toEqual(["short", "long"]);
});
