import { expect, test } from "vitest";
import { countJudgeAgreement } from "../../../src/features/ranking/judges-leaderboard.js";

const agreement = (choices, verdict) =>
  countJudgeAgreement([{ votes: [...choices].map((choice) => ({ choice })), verdicts: [verdict] }], "x");

test("a judge agrees on a pair if its better answer got more votes", () => {
  expect(agreement("AAB", { judge: "x", ranking: ["B", "A", "C"] })).toEqual({ agreed: 2, pairs: 3 });
});

test("a pair with equal votes is not counted", () => {
  expect(agreement("AB", { judge: "x", ranking: ["A", "B"] })).toEqual({ agreed: 0, pairs: 0 });
});

test("a judge's tie disagrees with a team that had a preference", () => {
  expect(agreement("A", { judge: "x", ranking: ["A", "B"], tie: true })).toEqual({ agreed: 0, pairs: 1 });
});

test("another judge's verdict is not counted", () => {
  expect(agreement("A", { judge: "y", ranking: ["A", "B"] })).toEqual({ agreed: 0, pairs: 0 });
});
