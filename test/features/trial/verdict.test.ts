import fc from "fast-check";
import { expect, test } from "vitest";
import { concludeTrial, hasPassed } from "../../../src/features/trial/verdict.js";

const score = (wins, losses, ties = 0) => ({ wins, ties, losses });
const verdict = (judge, people) => concludeTrial(4, judge, people).verdict;

test.each([
  [score(28, 12), "better"],
  [score(26, 14), "noWorse"],
  [score(22, 18), "noWorse"],
  [score(21, 19), "couldNotTell"],
  [score(14, 26), "couldNotTell"],
  [score(12, 28), "worse"],
  [score(0, 0, 40), "couldNotTell"],
  [score(2, 1, 37), "couldNotTell"],
  [score(2, 0, 38), "couldNotTell"],
  [score(4, 1, 35), "couldNotTell"],
  [score(5, 1, 34), "noWorse"],
  [score(96, 104), "noWorse"],
])("the judge's %o alone gives %s", (judge, expected) => {
  expect(verdict(judge)).toBe(expected);
});

test("40 of the judge's pairs weigh about as much as 20 votes", () => {
  const { score: combined } = concludeTrial(4, score(40, 0), score(0, 20));
  expect(combined.wins).toBeCloseTo(19.8, 1);
  expect(combined.losses).toBe(20);
});

test("votes settle what the judge could not, either way", () => {
  expect(verdict(score(20, 20), score(17, 3))).toBe("better");
  expect(verdict(score(20, 20), score(13, 7))).toBe("noWorse");
  expect(verdict(score(22, 18), score(3, 17))).toBe("worse");
});

test("the judge's and people's few pairs do not add up to enough", () => {
  expect(verdict(score(4, 0, 6), score(2, 1))).toBe("couldNotTell");
  expect(verdict(score(4, 0, 6), score(6, 0))).toBe("better");
});

test("a split vote does not make a model better", () => {
  expect(verdict(score(13, 4, 23))).toBe("noWorse");
  expect(verdict(score(13, 4, 23), score(1, 1))).toBe("noWorse");
});

test("tied votes alone leave the judge's verdict as it is", () => {
  expect(verdict(score(22, 18), score(0, 0, 5))).toBe("noWorse");
});

test("votes on the answered pairs do not hide how often the new model failed", () => {
  const judge = score(10, 30);
  expect(verdict(judge, score(17, 3))).toBe("noWorse");
  expect(verdict({ ...judge, failed: 20 }, score(17, 3))).toBe("worse");
});

test("votes that all go the judge's way never take its verdict away", () => {
  fc.assert(
    fc.property(fc.nat(100), fc.nat(100), fc.integer({ min: 1, max: 30 }), (wins, losses, votes) => {
      const judge = score(wins, losses);
      const alone = verdict(judge);
      if (alone === "worse") expect(verdict(judge, score(0, votes))).toBe("worse");
      if (alone === "better") expect(verdict(judge, score(votes, 0))).toBe("better");
      if (alone === "noWorse") expect(hasPassed(verdict(judge, score(votes, 0)))).toBe(true);
    }),
    { seed: 1, numRuns: 1000 },
  );
});
