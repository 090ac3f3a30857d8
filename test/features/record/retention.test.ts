import { expect, test } from "vitest";
import { parseRetentionDays } from "../../../src/features/record/retention.js";

test.each([
  ["30", 30],
  ["90 days", 90],
  ["7d", 7],
  ["1,000", 1000],
  ["off", undefined],
  ["Forever", undefined],
])("the retention %j is %j days", (typed, days) => expect(parseRetentionDays(typed)).toBe(days));

test.each(["0", "-1", "1.5", "3 months"])("the retention %j is refused rather than guessed at", (typed) => {
  expect(() => parseRetentionDays(typed)).toThrow("a whole number above 0");
});

test("more than a hundred years is refused", () => {
  expect(() => parseRetentionDays("36501")).toThrow("to keep everything, say off");
});
