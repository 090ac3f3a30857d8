import { UserError } from "../support/errors.js";
import { inlineCode } from "../support/text.js";

/** A calendar month in UTC. `end` is the start of the next month. */
export interface Month {
  start: Date;
  end: Date;
}

const MONTH_NAMES = [
  "january",
  "february",
  "march",
  "april",
  "may",
  "june",
  "july",
  "august",
  "september",
  "october",
  "november",
  "december",
];
/** Two letters are not enough to tell March from May, or June from July. */
const MIN_NAME_LENGTH = 3;

/** `index` is 0 for January, and may lie outside the year. */
const monthAt = (year: number, index: number): Month => ({
  start: new Date(Date.UTC(year, index)),
  end: new Date(Date.UTC(year, index + 1)),
});

/** Returns the month that holds `time` or, with `monthsEarlier`, one before it. */
export const monthOf = (time: Date, monthsEarlier = 0): Month =>
  monthAt(time.getUTCFullYear(), time.getUTCMonth() - monthsEarlier);

export const currentMonth = (): Month => monthOf(new Date());

/** Formats a month as `2026-11`. */
export const formatMonth = ({ start }: Month): string => start.toISOString().slice(0, 7);

/**
 * Parses a month such as `2026-11`, `11/2026`, `nov 2026`, `November` or `last`. Without a year, it is the
 * latest such month that has begun. Throws a `UserError` for other text, and for a month in the future.
 */
export function readMonth(typed: string, now: Date): Month {
  const text = typed
    .toLowerCase()
    .replace(/['’](\d\d)$/, " 20$1")
    .replace(/["“”'‘’`]/g, "")
    .trim()
    .replace(/^(?:in|for|of)\s+(?:the\s+)?/, "");
  const month = parseRelativeMonth(text, now) ?? parseCalendarMonth(text, now);
  const example = `\`/quorum admin usage ${formatMonth(monthOf(now, 1))}\``;
  if (!month)
    throw new UserError(
      `I cannot read ${inlineCode(typed, 40)} as a month, so give its name, \`last\`, or its year and number, as in ${example}.`,
    );
  if (month.start > now)
    throw new UserError(
      `${formatMonth(month)} has not begun yet, so give an earlier month, as in ${example}.`,
    );
  return month;
}

function parseRelativeMonth(text: string, now: Date): Month | undefined {
  if (/^(?:this|current|now)(?:[\s-]+month)?$/.test(text)) return monthOf(now);
  if (/^(?:last|previous|prev)(?:[\s-]+month)?$/.test(text)) return monthOf(now, 1);
  const monthsAgo = /^(\d{1,2})\s+months?\s+ago$/.exec(text)?.[1];
  return monthsAgo ? monthOf(now, Number(monthsAgo)) : undefined;
}

/** A year must have four digits, because `nov 26` and `11/26` could be a day. */
function parseCalendarMonth(text: string, now: Date): Month | undefined {
  // A whole ISO date stands for its month, and 202611 is read as 2026-11.
  const separated = text.replace(/^(20\d\d)-?(\d\d)(?:-\d\d)?$/, "$1 $2");
  if (!/^[a-z\d][a-z\d\s.,/-]*$/.test(separated)) return undefined;
  const words: string[] = separated.match(/[a-z]+|\d+/g) ?? [];
  const year = words.find((word) => /^20\d\d$/.test(word));
  const [word = "", ...extraWords] = year ? words.toSpliced(words.indexOf(year), 1) : words;
  const index = /^\d\d?$/.test(word)
    ? Number(word) - 1
    : MONTH_NAMES.findIndex((name) => word.length >= MIN_NAME_LENGTH && name.startsWith(word));
  if (extraWords.length > 0 || index < 0 || index >= MONTH_NAMES.length) return undefined;
  const latestYear = now.getUTCFullYear() - (index > now.getUTCMonth() ? 1 : 0);
  return monthAt(year ? Number(year) : latestYear, index);
}
