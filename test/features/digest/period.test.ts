import { expect, test } from "vitest";
import { isPeriod, parseSince } from "../../../src/features/digest/period.js";

/** A Monday, at 11:30 in Berlin. */
const NOW = new Date("2027-01-04T10:30:00Z");
const since = (typed, zone = "Europe/Berlin") => parseSince(typed, NOW, zone).toISOString().slice(0, 16);

test.each([
  [undefined, "2027-01-03T10:30"],
  ["3d", "2027-01-01T10:30"],
  ["3 Days", "2027-01-01T10:30"],
  ["12h", "2027-01-03T22:30"],
  ["90m", "2027-01-04T09:00"],
  ["2 weeks ago", "2026-12-21T10:30"],
  ["last week", "2026-12-28T10:30"],
  ["1 month", "2026-12-04T10:30"],
  ["today", "2027-01-03T23:00"],
  ["Yesterday", "2027-01-02T23:00"],
  ["since friday", "2026-12-31T23:00"],
  ["tue", "2026-12-28T23:00"],
  ["monday", "2027-01-03T23:00"],
  ["last monday", "2026-12-27T23:00"],
  ["2026-12-24", "2026-12-23T23:00"],
  ["2026-07-01", "2026-06-30T22:00"],
  ["2027-01-04 9:15", "2027-01-04T08:15"],
  ["2027-01-04T09:15Z", "2027-01-04T09:15"],
  ["28 Dec", "2026-12-27T23:00"],
  ["January 2nd", "2027-01-01T23:00"],
  ["Dec 1, 2026", "2026-11-30T23:00"],
])("%s begins at %s UTC", (typed, expected) => {
  expect(since(typed)).toBe(expected);
});

test("a day is that of the asker's time zone", () => {
  expect(since("today", "Pacific/Kiritimati")).toBe("2027-01-04T10:00");
  expect(since("monday", "Pacific/Pago_Pago")).toBe("2026-12-28T11:00");
});

test.each(["soon", "0d", "-3d", "3", "01/02/2026", "2026-02-30", "99999999d", "mo", "3M"])(
  "%s cannot be read",
  (typed) => {
    expect(() => since(typed)).toThrow("cannot read");
  },
);

test.each(["tomorrow", "2027-01-05", "10 Jan"])("%s lies in the future", (typed) => {
  expect(() => since(typed)).toThrow("future");
});

test("only a period makes a mention that begins with digest a command", () => {
  expect(["3d", "monday", "this", "enzymes"].map(isPeriod)).toEqual([true, true, false, false]);
});
