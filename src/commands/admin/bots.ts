import { LIMITS } from "../../domain/limits.js";
import { privateReply } from "../../engine/command-result.js";
import { readYesOrNo } from "../../settings/values.js";
import { UserError } from "../../support/errors.js";
import { argument, type Command } from "../command.js";

export const botsCommand: Command = {
  group: "admin",
  name: "bots",
  description: "Show or set whether workflows, webhooks and other bots may mention Quorum in this channel",
  options: [argument("state", "on or off")],
  async run(ctx, options) {
    if (ctx.place.direct) throw new UserError("No bot writes in a direct chat. Set this in a channel.");
    const settings = await ctx.settings();
    const typed = options.text("state");
    const allowed = typed ? readYesOrNo(typed, "bots") : settings.getAt("channel", "bots");
    if (typed) await settings.put("channel", "bots", "", allowed || undefined);
    const { thread, channel } = LIMITS.botRequests;
    return privateReply(
      allowed
        ? `Workflows, webhooks and other bots may mention Quorum in this channel: ${channel} times an hour, and ${thread} in one thread.`
        : "Workflows, webhooks and other bots get no answer in this channel. What they say in its threads is still context.",
    );
  },
};
