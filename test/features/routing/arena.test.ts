import { expect, test } from "vitest";
import { buildModelRow } from "../../../src/catalog/base-catalog.js";
import { chooseArenaMatch } from "../../../src/features/routing/arena.js";

const match = (winner, loser, category = "code") => ({
  category,
  entrants: [winner, loser].map((letter) => ({ letter, modelId: `lab:${letter}`, status: "complete" })),
  votes: [{ userId: "ann", choice: winner, among: [winner, loser] }],
});
/** `ab` is a win of a over b. */
const season = (results, category = "code") =>
  Array.from({ length: 20 }, () => results.split(" ").map(([a, b]) => match(a, b, category))).flat();
const A_AND_B_LEAD = season("ab ba ac bc ad bd cd");

/** The pairs that 30 seeds give. */
function pairs(names, voted, { recent = [], allowed = undefined } = {}) {
  const models = [...names].map((name) => buildModelRow(`lab:${name}`));
  const pair = (seed) =>
    chooseArenaMatch(models, { category: "code", voted, recent }, `${seed}`, allowed)
      ?.map(({ id }) => id.at(-1))
      .sort()
      .join("");
  return [...new Set(Array.from({ length: 30 }, (_, seed) => pair(seed + 1)))];
}

test("the contenders of this category meet, whatever the other categories say", () => {
  expect(pairs("dcba", [...A_AND_B_LEAD, ...season("cd dc ca da cb db", "writing")])).toEqual(["ab"]);
});

test("with no votes the seed decides, and the same seed decides alike", () => {
  expect(pairs("abcd", [])).toHaveLength(6);
  expect(pairs("abcd", [])).toEqual(pairs("abcd", []));
});

test("a new model gets its turn, against a leader", () => {
  expect(pairs("abcde", A_AND_B_LEAD).sort()).toEqual(["ae", "be"]);
});

test("a model that only fails stops being picked", () => {
  const recent = [..."ababab"].map((rival) => {
    const { entrants, category } = match(rival, "e");
    return { category, votes: [], entrants: [entrants[0], { ...entrants[1], status: "error" }] };
  });
  expect(pairs("abcde", A_AND_B_LEAD, { recent })).toEqual(["ab"]);
});

test("only an allowed pair is picked, or none", () => {
  const allowed = (pair) => pair.every(({ id }) => id !== "lab:a");
  expect(pairs("abcd", A_AND_B_LEAD, { allowed })).toEqual(["bc"]);
  expect(pairs("abcd", A_AND_B_LEAD, { allowed: () => false })).toEqual([undefined]);
  expect(pairs("a", [])).toEqual([undefined]);
});
