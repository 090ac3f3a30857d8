import { isChannelLevel } from "../domain/place.js";
import { nameOf, requireConversation } from "../features/conversations/conversations.js";
import { retryLatest } from "../features/work/retry.js";
import { type Command, receipt } from "./command.js";

export const retryCommand: Command = {
  group: "member",
  name: "retry",
  description: "Run again what failed in the latest turn, or ask for another answer",
  options: [],
  async run(call) {
    const conversation = await requireConversation(call, "retry");
    await retryLatest(call, conversation);
    return receipt(isChannelLevel(call.place) ? `Retrying in ${nameOf(call, conversation)}.` : undefined);
  },
};
