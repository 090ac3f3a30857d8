import { privateReply } from "../../engine/command-result.js";
import { countRememberedBefore } from "../../features/memory/retention.js";
import { describeRetention, parseRetentionDays, setRetention } from "../../features/record/retention.js";
import { pluralize } from "../../support/text.js";
import { daysAgo } from "../../support/time.js";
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
    if (!days) return setRetention(ctx, days);
    const { store } = ctx.services;
    const [conversations, remembered] = await Promise.all([
      store.conversations.countIdleSince(ctx.place.workspaceId, daysAgo(days)),
      countRememberedBefore(store, ctx.place.workspaceId, daysAgo(days)),
    ]);
    const expired = [
      conversations && pluralize(conversations, "conversation"),
      remembered && pluralize(remembered, "remembered message"),
    ].filter(Boolean);
    if (expired.length === 0) return setRetention(ctx, days);
    // Ask for confirmation, so that one mistyped digit cannot delete the team's history.
    return privateReply(
      `Keeping ${pluralize(days, "day")} deletes ${expired.join(" and ")} at once and for good. Nothing is changed yet.`,
      {
        buttons: [ctx.button("retain", String(days))],
      },
    );
  },
};
