import { expect, test } from "vitest";
import { seededShuffle } from "../../../src/features/comparison/shuffle.js";

const shuffle = (letters, seed) => seededShuffle([...letters], seed, String).join("");

test("the order depends on the seed and not on the order of the input", () => {
  expect(shuffle("abcdef", "seed")).toBe(shuffle("fedcba", "seed"));
});

test("different seeds reach every order", () => {
  const orders = new Set(Array.from({ length: 100 }, (_, seed) => shuffle("abc", `${seed}`)));
  expect([...orders].sort()).toEqual(["abc", "acb", "bac", "bca", "cab", "cba"]);
});
