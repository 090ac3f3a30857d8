import { privateReply } from "../../engine/command-result.js";
import { readYesOrNo } from "../../settings/values.js";
import { UserError } from "../../support/errors.js";
import { argument, type Command } from "../command.js";

export const guestsCommand: Command = {
  group: "admin",
  name: "guests",
  description: "Show or set whether Slack's guests may use Quorum",
  options: [argument("state", "on or off")],
  async run(ctx, options) {
    if (ctx.place.platform !== "slack") throw new UserError("Only Slack has guests.");
    const settings = await ctx.settings();
    const typed = options.text("state");
    const allowed = typed ? readYesOrNo(typed, "guests") : (settings.get("guests") ?? true);
    if (typed) await settings.put("workspace", "guests", "", allowed);
    return privateReply(
      allowed
        ? "Guests may use Quorum."
        : "Guests may not use Quorum. What they say in its threads is still context.",
    );
  },
};
