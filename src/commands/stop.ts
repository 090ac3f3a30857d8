import { nameOf, requireConversation } from "../features/conversations/conversations.js";
import { stopAll } from "../features/work/stop.js";
import { count } from "../support/text.js";
import { type Command, receipt } from "./command.js";

export const stopCommand: Command = {
  group: "member",
  name: "stop",
  description: "Stop what is being written in this conversation",
  options: [],
  async run(call) {
    const conversation = await requireConversation(call, "stop");
    const stopped = await stopAll(call, conversation._id);
    const name = nameOf(call, conversation);
    return receipt(
      stopped > 0 ? `Stopped ${count(stopped, "answer")} in ${name}.` : `Nothing is running in ${name}.`,
    );
  },
};
