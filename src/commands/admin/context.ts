import { LIMITS } from "../../domain/limits.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import { invalidValueError, meansUnset, readCount } from "../../settings/values.js";
import { UserError } from "../../support/errors.js";
import { pluralize } from "../../support/text.js";
import { argument, type Command } from "../command.js";

const describeContextSetting = (messages = 0): CommandResult =>
  privateReply(
    messages > 0
      ? `A mention in this channel brings its last ${pluralize(messages, "message")} to the model.`
      : "A mention in this channel brings none of its other messages.",
  );

export const contextCommand: Command = {
  group: "admin",
  name: "context",
  description: "Show or set how many of this channel's latest messages a mention brings",
  options: [argument("number", `From 0 to ${LIMITS.channelContext}`)],
  async run(ctx, options) {
    const settings = await ctx.settings();
    const typed = options.text("number");
    if (!typed) return describeContextSetting(settings.getAt("channel", "context"));
    if (ctx.place.direct)
      throw new UserError("A direct chat is one conversation already. Set this in a channel.");
    const messages = /^(?:0|off)$/i.test(typed) || meansUnset(typed) ? undefined : readCount(typed, "number");
    if (messages && messages > LIMITS.channelContext)
      throw invalidValueError("number", typed, `it must be from 0 to ${LIMITS.channelContext}`);
    await settings.put("channel", "context", "", messages);
    return describeContextSetting(messages);
  },
};
