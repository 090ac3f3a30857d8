import { CLEAN_UP_JOB } from "../../record/retention.js";
import { invalid, readCount } from "../../settings/values.js";
import { count } from "../../support/text.js";
import { argument, type Command, privately } from "../command.js";

const MOST_DAYS = 36_500;

function readDays(typed: string): number | undefined {
  if (/^(?:off|none|never|forever|clear)$/i.test(typed)) return undefined;
  // 0 could mean "keep nothing" or "no limit", and one of those cannot be undone.
  if (!/^[1-9][\d,]*\s*(?:d|days?)?$/i.test(typed))
    throw invalid("days", typed, "it must be a whole number above 0, or off");
  const days = readCount(typed.replace(/\s*d\w*$/i, ""), "days");
  if (days > MOST_DAYS) throw invalid("days", typed, "to keep everything, say off");
  return days;
}

export const retentionCommand: Command = {
  group: "admin",
  name: "retention",
  description: "Show or set after how many idle days a conversation is forgotten",
  options: [argument("days", "A number of days, or off to keep everything")],
  async run(call, options) {
    const settings = await call.settings();
    const typed = options.text("days");
    const days = typed ? readDays(typed) : settings.get("retention");
    if (typed) await settings.put("workspace", "retention", "", days);
    if (typed && days) await call.services.jobs.now(CLEAN_UP_JOB, {});
    return privately(
      days
        ? `A conversation is forgotten ${count(days, "day")} after its last activity.`
        : "Everything is kept.",
    );
  },
};
