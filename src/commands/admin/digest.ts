import { privateReply } from "../../engine/command-result.js";
import { describeSchedule, setSchedule } from "../../features/digest/schedule.js";
import { argument, type Command } from "../command.js";

export const adminDigestCommand: Command = {
  group: "admin",
  name: "digest",
  description: "Show or set when this channel gets a digest",
  options: [argument("schedule", "daily 09:00, weekly monday 09:00, either with a time zone, or off")],
  async run(ctx, options) {
    const { digestSchedules } = ctx.services.store;
    const typed = options.text("schedule");
    if (!typed) return describeSchedule(await digestSchedules.getOfChannel(ctx.place));
    if (!/^(?:off|no|none|never)$/i.test(typed)) return setSchedule(ctx, typed);
    await digestSchedules.deleteOfChannel(ctx.place);
    return privateReply("This channel gets no scheduled digest any more.");
  },
};
