import { isPeriod } from "../features/digest/period.js";
import { requestDigest } from "../features/digest/request.js";
import { argument, type Command, flag } from "./command.js";

export const digestCommand: Command = {
  group: "member",
  name: "digest",
  description: "Summarise what has been said in this channel, for you alone",
  options: [
    argument("since", "3d, yesterday, monday or a date. Default: 24 hours", { isKeyword: isPeriod }),
    flag("focus", "text", "What the digest should give most room to"),
    flag("share", "switch", "Post the digest here for everyone"),
  ],
  run: (ctx, options) =>
    requestDigest(ctx, {
      since: options.text("since"),
      focus: options.text("focus"),
      share: options.has("share"),
    }),
};
