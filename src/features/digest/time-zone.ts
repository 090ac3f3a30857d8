import { DateTime, FixedOffsetZone, IANAZone } from "luxon";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";

export const WEEKDAY_NAMES = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/** Returns 1 for Monday to 7 for Sunday, given the name or three or more of its first letters. */
export function parseWeekday(typed: string): number | undefined {
  const start = typed.toLowerCase().replace(/days$/, "day");
  const index = WEEKDAY_NAMES.findIndex((name) => start.length >= 3 && name.toLowerCase().startsWith(start));
  return index < 0 ? undefined : index + 1;
}

/**
 * Reads a time zone such as `Europe/Berlin` or `UTC+2`. An abbreviation is refused, since it names different
 * zones in different countries: `BST` would be taken for Bangladesh.
 */
export function parseTimeZone(typed: string): string {
  const offset = FixedOffsetZone.parseSpecifier(typed.replace(/^GMT/i, "UTC"));
  if (offset && Math.abs(offset.offset(0)) <= 14 * 60) return offset.name;
  const name = typed.replace(/\s+/g, "_");
  if (name.includes("/") && IANAZone.isValidZone(name)) {
    // The runtime knows the usual capitals, but may also give an older name for the zone.
    const resolved = new Intl.DateTimeFormat("en", { timeZone: name }).resolvedOptions().timeZone;
    return resolved.toLowerCase() === name.toLowerCase() ? resolved : name;
  }
  throw new UserError(
    `I do not know the time zone ${inlineCode(typed, 40)}: give a name such as \`Europe/Berlin\`, or \`UTC\`.`,
  );
}

/** Returns the time zone of the person who made a request, or UTC if the platform does not give one. */
export async function timeZoneOfAsker({ platform, user }: RequestContext): Promise<string> {
  const zone = await platform.timeZoneOf?.(user.id);
  return zone && IANAZone.isValidZone(zone) ? zone : "UTC";
}

/** Formats a time as "Monday 2027-01-04 09:00", or with another of Luxon's formats. */
export const formatLocalTime = (time: Date, zone: string, format = "cccc yyyy-MM-dd HH:mm"): string =>
  DateTime.fromJSDate(time, { zone }).toFormat(format, { locale: "en-US" });
