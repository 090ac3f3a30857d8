import { expect, test } from "vitest";
import { measureAgainstPeople } from "../../../scripts/trial/people.js";

const HEADER = ["a", "b", "people", "faithful", "contrary"];

test("each judge is measured at 0 and 20 votes, with each pair of models both ways round", () => {
  // People always prefer the second model, so only the reversed match-up has a clear winner.
  const results = measureAgainstPeople([HEADER, ["x", "y", "b", "b", "a"]]);
  expect(
    results.map(({ judge, votes, clearFound, worsePassed }) => [judge, votes, clearFound, worsePassed]),
  ).toEqual([
    ["faithful", 0, 100, null],
    ["faithful", 20, 100, null],
    ["contrary", 0, 0, null],
    ["contrary", 20, 0, null],
  ]);
});

test("a cell that is no verdict, and a file with other columns, are refused", () => {
  expect(() => measureAgainstPeople([HEADER, ["x", "y", "b", "both", "a"]])).toThrow("a, b or tie");
  expect(() => measureAgainstPeople([["task", "model", "one", "two"]])).toThrow("needs the columns");
});
