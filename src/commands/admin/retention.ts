import { privateReply } from "../../engine/command-result.js";
import {
  describeRetention,
  parseRetentionDays,
  retentionCutoff,
  setRetention,
} from "../../features/record/retention.js";
import { pluralize } from "../../support/text.js";
import { argument, type Command } from "../command.js";

export const retentionCommand: Command = {
  group: "admin",
  name: "retention",
  description: "Show or set after how many idle days a conversation is forgotten",
  options: [argument("days", "A number of days, or off to keep everything")],
  async run(ctx, options) {
    const typed = options.text("days");
    if (!typed) return describeRetention((await ctx.settings()).get("retention"));
    const days = parseRetentionDays(typed);
    const expiredCount =
      days &&
      (await ctx.services.store.conversations.countIdleSince(ctx.place.workspaceId, retentionCutoff(days)));
    if (!expiredCount) return setRetention(ctx, days);
    // Ask for confirmation, so that one mistyped digit cannot delete the team's history.
    return privateReply(
      `Keeping ${pluralize(days, "day")} deletes ${pluralize(expiredCount, "conversation")} at once and for good. Nothing is changed yet.`,
      {
        buttons: [ctx.button("retain", String(days))],
      },
    );
  },
};
