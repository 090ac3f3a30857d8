import { button } from "../../delivery/buttons.js";
import type { RequestContext } from "../../engine/request-context.js";
import { CLEAN_UP_JOB, expiryOf } from "../../features/record/retention.js";
import { invalid, readCount } from "../../settings/values.js";
import { pluralize } from "../../support/text.js";
import { argument, type Command, type CommandResult, privateReply } from "../command.js";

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

const describe = (days: number | undefined): CommandResult =>
  privateReply(
    days
      ? `A conversation is forgotten ${pluralize(days, "day")} after its last activity.`
      : "Everything is kept.",
  );

export async function setRetention(ctx: RequestContext, days: number | undefined): Promise<CommandResult> {
  await (await ctx.settings()).put("workspace", "retention", "", days);
  if (days) await ctx.services.jobs.now(CLEAN_UP_JOB, {});
  return describe(days);
}

export const retentionCommand: Command = {
  group: "admin",
  name: "retention",
  description: "Show or set after how many idle days a conversation is forgotten",
  options: [argument("days", "A number of days, or off to keep everything")],
  async run(ctx, options) {
    const typed = options.text("days");
    if (!typed) return describe((await ctx.settings()).get("retention"));
    const days = readDays(typed);
    const expired =
      days && (await ctx.services.store.conversations.countIdleSince(ctx.place.workspaceId, expiryOf(days)));
    if (!expired) return setRetention(ctx, days);
    // A slip of one digit must not cost the team its history.
    return privateReply(
      `Keeping ${pluralize(days, "day")} deletes ${pluralize(expired, "conversation")} at once and for good. Nothing is changed yet.`,
      {
        buttons: [button("retain", String(days), { style: "danger" })],
      },
    );
  },
};
