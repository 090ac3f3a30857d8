import { expect, test } from "vitest";
import {
  describeRecurrence,
  dueTimesAround,
  parseRecurrence,
} from "../../../src/features/digest/recurrence.js";

const parse = (typed) => parseRecurrence(typed, "Asia/Tokyo");

test.each([
  ["daily 09:00", "every day at 09:00 (`Asia/Tokyo`)"],
  ["Daily at 5pm america/new york", "every day at 17:00 (`America/New_York`)"],
  ["daily 12:30am UTC+2", "every day at 00:30 (`UTC+2`)"],
  ["weekly monday 9.15 GMT", "every Monday at 09:15 (`UTC`)"],
  ["weekly on fridays 23:59 Europe/Kyiv", "every Friday at 23:59 (`Europe/Kyiv`)"],
])("%s is %s", (typed, described) => {
  expect(describeRecurrence(parse(typed))).toBe(described);
});

test.each([
  "daily",
  "daily 24:00",
  "daily 9:60",
  "daily 13pm",
  "weekly 09:00",
  "weekly someday 09:00",
  "monthly 09:00",
])("%s is no schedule", (typed) => {
  expect(() => parse(typed)).toThrow("as a schedule");
});

test.each(["BST", "local", "Europe/Atlantis", "UTC+99"])("%s is no time zone", (zone) => {
  expect(() => parse(`daily 09:00 ${zone}`)).toThrow("time zone");
});

/** Follows a schedule as the job does. */
function dueTimes(typed, from, count) {
  let time = new Date(from);
  return Array.from({ length: count }, () => {
    time = dueTimesAround(parse(typed), time).next;
    return time.toISOString().slice(5, 16);
  });
}

test("a time that the clocks skip is due once, an hour later", () => {
  expect(dueTimes("daily 02:30 Europe/Berlin", "2027-03-27T00:00Z", 3)).toEqual([
    "03-27T01:30",
    "03-28T01:30",
    "03-29T00:30",
  ]);
});

test("a time that the clocks repeat is due once", () => {
  expect(dueTimes("daily 02:30 Europe/Berlin", "2027-10-30T00:00Z", 3)).toEqual([
    "10-30T00:30",
    "10-31T00:30",
    "11-01T01:30",
  ]);
});

test("a weekly schedule keeps its local weekday and time", () => {
  expect(dueTimes("weekly monday 09:00 Pacific/Auckland", "2027-03-25T00:00Z", 2)).toEqual([
    "03-28T20:00",
    "04-04T21:00",
  ]);
});

test("a due time is its own previous one, so that periods meet", () => {
  const due = new Date("2027-01-04T00:00:00Z");
  expect(dueTimesAround(parse("weekly monday 09:00"), due)).toEqual({
    previous: due,
    next: new Date("2027-01-11T00:00:00Z"),
  });
});
