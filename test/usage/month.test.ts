import { expect, test } from "vitest";
import { formatMonth, monthOf, readMonth } from "../../src/usage/month.js";
import { spendChart } from "../../src/usage/spend-chart.js";

const NOW = new Date("2027-03-31T23:59:00Z");

test.each([
  ...["2026-11", "2026/11", "202611", "2026-11-05", "11/2026", "11.2026", "11", "4 months ago"],
  ...["november", "Nov.", "nov 2026", "November, 2026", "2026 nov", "nov2026", "nov ’26", "in November"],
  "“2026-11”",
])("%s is November 2026", (typed) => expect(formatMonth(readMonth(typed, NOW))).toBe("2026-11"));

test.each([
  ["last", "2027-02"],
  ["for the previous month", "2027-02"],
  ["This month", "2027-03"],
  ["march", "2027-03"],
  ["april", "2026-04"],
  ["sept", "2026-09"],
  ["2027-1", "2027-01"],
])("%s is %s", (typed, month) => expect(formatMonth(readMonth(typed, NOW))).toBe(month));

test.each([
  "2026",
  "2026-13",
  "0",
  "-1",
  "ju",
  "nov 26",
  "11/26",
  "nov dec",
  "2025 2026",
  "last year",
  "nov 月",
])("%s is refused", (typed) =>
  expect(() => readMonth(typed, NOW)).toThrow(/cannot read .* `\/quorum admin usage 2027-02`\.$/),
);

test("a month in the future is refused", () =>
  expect(() => readMonth("april 2027", NOW)).toThrow(/^2027-04 has not begun yet/));

test("a chart has a bar for each day of its month that has begun", () => {
  const now = new Date("2027-03-10T12:00:00Z");
  const days = (month) => spendChart([], month, now).spec.encoding.x.scale.domain.length;
  expect([days(monthOf(now)), days(monthOf(now, 1)), days(monthOf(now, 3))]).toEqual([10, 28, 31]);
});
