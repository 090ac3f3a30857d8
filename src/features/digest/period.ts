import { DateTime } from "luxon";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { parseWeekday } from "./time-zone.js";

const DURATION = /^(\d{1,4}) ?(m|mins?|minutes?|months?|h|hrs?|hours?|d|days?|w|weeks?)(?: ago)?$/;
const UNITS = { m: "minutes", h: "hours", d: "days", w: "weeks" } as const;
const DAYS_FROM_TODAY = new Map([
  ["yesterday", -1],
  ["today", 0],
  ["tomorrow", 1],
]);
/**
 * Dates in figures must begin with the year, since `01/02` is January in some countries and February in
 * others.
 */
const FORMATS_WITH_YEAR = [
  "yyyy-M-d",
  "yyyy/M/d",
  "yyyy-M-d H:mm",
  "d MMMM yyyy",
  "d MMM yyyy",
  "MMMM d yyyy",
  "MMM d yyyy",
];

/**
 * Returns the time that a person means by `3d`, `yesterday`, `monday` or a date. Undefined if it is none of
 * those.
 */
function parseTime(typed: string, now: DateTime): DateTime | undefined {
  const text = typed
    .trim()
    .toLowerCase()
    .replace(/^since\s+/, "")
    .replace(/(?<=\d)(?:st|nd|rd|th)\b/, "")
    .replace(/[\s,]+/g, " ");
  // `3M` could mean minutes or months.
  if (/\dM$/.test(typed.trim())) return undefined;
  if (text === "last week") return now.minus({ weeks: 1 });
  const today = now.startOf("day");
  const [, count, unit] = DURATION.exec(text) ?? [];
  if (unit) {
    const name = unit.startsWith("month") ? "months" : UNITS[unit.charAt(0) as keyof typeof UNITS];
    return Number(count) > 0 ? now.minus({ [name]: Number(count) }) : undefined;
  }
  const days = DAYS_FROM_TODAY.get(text);
  if (days !== undefined) return today.plus({ days }).startOf("day");
  const weekday = parseWeekday(text.replace(/^last /, ""));
  // On a Monday, `monday` is today and `last monday` is a week ago.
  if (weekday)
    return today
      .minus({ days: (now.weekday - weekday + 7) % 7 || (text.startsWith("last ") ? 7 : 0) })
      .startOf("day");
  const options = { zone: now.zone, locale: "en-US" };
  const parseDate = (date: string): DateTime[] =>
    FORMATS_WITH_YEAR.map((format) => DateTime.fromFormat(date, format, options)).filter(
      ({ isValid }) => isValid,
    );
  // A date without a year is the nearest such day, so that "28 Dec" works in January.
  const [nearest] = [-1, 0, 1]
    .flatMap((years) => parseDate(`${text} ${now.year + years}`))
    .sort((a, b) => Math.abs(+a - +now) - Math.abs(+b - +now));
  const iso = /^\d{4}-\d\d-\d\dt/.test(text) ? DateTime.fromISO(text.toUpperCase(), options) : undefined;
  return parseDate(text)[0] ?? nearest ?? (iso?.isValid ? iso : undefined);
}

/** Whether what follows "digest" in a mention can only be meant as a digest's period. */
export const isPeriod = (text: string): boolean => parseTime(text, DateTime.now()) !== undefined;

/**
 * Returns when a digest's period begins, which is 24 hours ago by default. Throws a `UserError` for bad
 * input.
 */
export function parseSince(typed: string | undefined, now: Date, zone: string): Date {
  const since = parseTime(typed ?? "24h", DateTime.fromJSDate(now, { zone }));
  const quoted = inlineCode(typed ?? "", 40);
  if (!since)
    throw new UserError(
      `I cannot read ${quoted} as a period: write \`3d\`, \`12h\`, \`yesterday\`, \`monday\` or a date such as \`${DateTime.fromJSDate(now, { zone }).toISODate()}\`.`,
    );
  if (+since > +now)
    throw new UserError(`${quoted} lies in the future, so there is nothing to summarise yet.`);
  return since.toJSDate();
}
