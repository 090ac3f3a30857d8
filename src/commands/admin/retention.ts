import { button } from "../../delivery/buttons.js";
import type { Call } from "../../engine/call.js";
import { CLEAN_UP_JOB, expiryOf } from "../../features/record/retention.js";
import { invalid, readCount } from "../../settings/values.js";
import { count } from "../../support/text.js";
import { argument, type Command, privately, type Result } from "../command.js";

const MOST_DAYS = 36_500;

export function readDays(typed: string): number | undefined {
  if (/^(?:off|none|never|forever|clear)$/i.test(typed)) return undefined;
  // 0 could mean "keep nothing" or "no limit", and one of those cannot be undone.
  if (!/^[1-9][\d,]*\s*(?:d|days?)?$/i.test(typed))
    throw invalid("days", typed, "it must be a whole number above 0, or off");
  const days = readCount(typed.replace(/\s*d\w*$/i, ""), "days");
  if (days > MOST_DAYS) throw invalid("days", typed, "to keep everything, say off");
  return days;
}

const describe = (days: number | undefined): Result =>
  privately(
    days
      ? `A conversation is forgotten ${count(days, "day")} after its last activity.`
      : "Everything is kept.",
  );

export async function setRetention(call: Call, days: number | undefined): Promise<Result> {
  await (await call.settings()).put("workspace", "retention", "", days);
  if (days) await call.services.jobs.now(CLEAN_UP_JOB, {});
  return describe(days);
}

export const retentionCommand: Command = {
  group: "admin",
  name: "retention",
  description: "Show or set after how many idle days a conversation is forgotten",
  options: [argument("days", "A number of days, or off to keep everything")],
  async run(call, options) {
    const typed = options.text("days");
    if (!typed) return describe((await call.settings()).get("retention"));
    const days = readDays(typed);
    const expired =
      days &&
      (await call.services.store.conversations.countIdleSince(call.place.workspaceId, expiryOf(days)));
    if (!expired) return setRetention(call, days);
    // A slip of one digit must not cost the team its history.
    return privately(
      `Keeping ${count(days, "day")} deletes ${count(expired, "conversation")} at once and for good. Nothing is changed yet.`,
      {
        buttons: [button("retain", String(days), { style: "danger" })],
      },
    );
  },
};
