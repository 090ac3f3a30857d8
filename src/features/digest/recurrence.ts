import { DateTime } from "luxon";
import type { Recurrence } from "../../domain/digest.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { parseTimeZone, parseWeekday, WEEKDAY_NAMES } from "./time-zone.js";

const SCHEDULE =
  /^(?:daily|weekly (?:on )?(?<day>\S+)) (?:at )?(?<hour>\d{1,2})(?:[:.](?<minute>[0-5]\d))? ?(?<half>[ap]m)?(?: (?<zone>.+))?$/i;

/** Reads `daily 09:00 [ZONE]` or `weekly monday 09:00 [ZONE]`. Throws a `UserError` for anything else. */
export function parseRecurrence(typed: string, defaultZone: string): Recurrence {
  const {
    day,
    hour = "",
    minute = "0",
    half,
    zone,
  } = SCHEDULE.exec(typed.trim().replace(/\s+/g, " "))?.groups ?? {};
  const weekday = day ? parseWeekday(day) : undefined;
  if (!hour || Number(hour) > (half ? 12 : 23) || (day && !weekday))
    throw new UserError(
      `I cannot read ${inlineCode(typed, 60)} as a schedule: write \`daily 09:00\`, \`weekly monday 09:00 Europe/Berlin\` or \`off\`.`,
    );
  return {
    weekday,
    hour: half ? (Number(hour) % 12) + (half.toLowerCase() === "pm" ? 12 : 0) : Number(hour),
    minute: Number(minute),
    zone: zone ? parseTimeZone(zone) : defaultZone,
  };
}

export function describeRecurrence({ weekday, hour, minute, zone }: Recurrence): string {
  const time = [hour, minute].map((part) => String(part).padStart(2, "0")).join(":");
  return `every ${weekday ? WEEKDAY_NAMES[weekday - 1] : "day"} at ${time} (${inlineCode(zone)})`;
}

/**
 * Returns the due times on either side of a time: the latest that is not after it, and the next. A day has
 * exactly one, even if its clocks change. A local time that is skipped falls later by as much as the clocks
 * jump, and one that happens twice counts the first time.
 */
export function dueTimesAround(
  { weekday, hour, minute, zone }: Recurrence,
  time: Date,
): { previous: Date; next: Date } {
  // Days are counted on a calendar without clock changes.
  const today = DateTime.fromJSDate(time, { zone }).setZone("UTC", { keepLocalTime: true });
  const dueTimes = Array.from({ length: 17 }, (_, index) => today.plus({ days: index - 8 }))
    .filter((date) => !weekday || date.weekday === weekday)
    .map(({ year, month, day }) => DateTime.fromObject({ year, month, day, hour, minute }, { zone }))
    .map((local) => Math.min(...local.getPossibleOffsets().map(Number)));
  return {
    previous: new Date(Math.max(...dueTimes.filter((due) => due <= +time))),
    next: new Date(Math.min(...dueTimes.filter((due) => due > +time))),
  };
}
