import { expect, test } from "vitest";
import { chooseImageModels } from "../../../src/features/pictures/choose.js";

const editor = (id) => ({ id, vision: true });
const CANDIDATES = [{ id: "a", vision: false }, editor("b"), editor("c")];
function choose(candidates, needs = {}) {
  const { models, notes } = chooseImageModels(candidates, needs);
  return [models.map(({ id }) => id).join(""), ...notes];
}

test("only the default model draws, unless models are named or the request is blind", () => {
  expect(choose(CANDIDATES)).toEqual(["a"]);
  expect(choose(CANDIDATES, { areModelsNamed: true })).toEqual(["abc"]);
  expect(choose(CANDIDATES, { isBlind: true })).toEqual(["abc"]);
});

test("at most four models draw", () => {
  expect(choose([..."abcde"].map(editor), { isBlind: true })).toEqual(["abcd"]);
});

test("an edit goes to the first model that can edit", () => {
  expect(choose(CANDIDATES, { isEdit: true })).toEqual(["b"]);
  expect(() => choose(CANDIDATES.slice(0, 1), { isEdit: true })).toThrow("`a` cannot edit a picture");
});

test("a named model that cannot edit is left out with a note", () => {
  expect(choose(CANDIDATES, { isEdit: true, areModelsNamed: true })).toEqual([
    "bc",
    "Left out a: it cannot edit a picture.",
  ]);
});

test("no note gives away an internal model that nobody named", () => {
  const candidates = [{ id: "a", internal: true }, editor("b"), editor("c")];
  expect(choose(candidates, { isEdit: true, isBlind: true })).toEqual(["bc"]);
});

test("a blind request needs two models", () => {
  expect(() => choose([editor("a")], { isBlind: true })).toThrow("at least 2 image models");
});
