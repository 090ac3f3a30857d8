import { findConversation, nameOf, requireConversation } from "../features/conversations/conversations.js";
import { isRunning, trialsHere } from "../features/trial/running.js";
import { stop, stopAll } from "../features/work/stop.js";
import { count } from "../support/text.js";
import { type Command, receipt } from "./command.js";

export const stopCommand: Command = {
  group: "member",
  name: "stop",
  description: "Stop what is being written in this conversation",
  options: [],
  async run(call) {
    const found = await findConversation(call);
    const stopped = found ? await stopAll(call, found._id) : 0;
    // The console has no Stop button.
    const trial = stopped === 0 && (await trialsHere(call)).find(isRunning);
    if (
      trial &&
      trial.author.id === call.user.id &&
      trial.place.threadId === call.place.threadId &&
      (await stop(call, trial))
    )
      return receipt("Stopped the trial.");
    const conversation = found ?? (await requireConversation(call, "stop"));
    const name = nameOf(call, conversation);
    return receipt(
      stopped > 0 ? `Stopped ${count(stopped, "answer")} in ${name}.` : `Nothing is running in ${name}.`,
    );
  },
};
