import { consolidate } from "../features/comparison/consolidate.js";
import { nameOf, requireConversation } from "../features/conversations/conversations.js";
import { UserError } from "../support/errors.js";
import { type Command, flag, receipt } from "./command.js";

export const consolidateCommand: Command = {
  group: "top",
  name: "consolidate",
  description: "Merge the answers of the latest comparison into one",
  options: [
    flag("model", "model", "The model that merges"),
    flag("new", "switch", "Put the merge in a new thread"),
  ],
  async run(call, options) {
    const conversation = await requireConversation(call, "consolidate");
    const comparison = await call.services.store.comparisons.getLatest(conversation._id);
    if (!comparison) {
      throw new UserError(
        `Nothing to consolidate: there is no comparison in ${nameOf(call, conversation)}. Run \`/compare\` first.`,
      );
    }
    const request = { model: options.text("model"), inNewThread: options.has("new") };
    return receipt(await consolidate(call, conversation, comparison, request));
  },
};
