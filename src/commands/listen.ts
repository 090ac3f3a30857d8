import { timeOfPosition } from "../domain/message.js";
import { isChannelLevel } from "../domain/place.js";
import { receipt } from "../engine/command-result.js";
import { recordAction } from "../engine/timeline.js";
import { formatConversationName, requireConversation } from "../features/conversations/conversations.js";
import { joinThread } from "../features/conversations/join.js";
import { UserError } from "../support/errors.js";
import { argument, type Command } from "./command.js";

export const listenCommand: Command = {
  group: "member",
  name: "listen",
  description: "Answer every message in this thread, or only mentions",
  options: [
    argument("state", "on or off", { required: true, isKeyword: (word) => word === "on" || word === "off" }),
  ],
  async run(ctx, options) {
    const state = options.required("state").toLowerCase();
    if (state !== "on" && state !== "off")
      throw new UserError("Say `/quorum listen on` or `/quorum listen off`.");
    if (ctx.place.direct) throw new UserError("In a direct chat I answer every message anyway.");
    // In a thread, a conversation is started if there is none. Outside a thread, one must already exist.
    const conversation = isChannelLevel(ctx.place)
      ? await requireConversation(ctx, "listen to")
      : (await joinThread(ctx)).conversation;
    const listening = state === "on";
    if (conversation.listening !== listening) {
      await recordAction(ctx, conversation._id, {
        type: "listening changed",
        from: listening ? "off" : "on",
        to: state,
      });
      await ctx.services.store.conversations.update(conversation._id, {
        listening,
        ...(listening && { listeningSince: timeOfPosition(ctx.position) }),
      });
    }
    const name = formatConversationName(ctx, conversation);
    return receipt(
      listening
        ? `I will answer every message in ${name}, unless it begins by mentioning another person.`
        : `I will answer only mentions in ${name}.`,
    );
  },
};
