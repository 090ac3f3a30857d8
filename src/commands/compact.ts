import { receipt } from "../engine/command-result.js";
import { requestCompaction } from "../features/compaction/compact.js";
import { argument, type Command, flag } from "./command.js";

export const compactCommand: Command = {
  group: "top",
  name: "compact",
  description: "Carry a long conversation into a new thread as a recap",
  options: [
    argument("link", "A link to a thread in this channel"),
    flag("model", "model", "The model of the new conversation"),
    flag("focus", "text", "What the recap should give most room to"),
  ],
  async run(ctx, options) {
    return receipt(
      await requestCompaction(ctx, {
        link: options.text("link"),
        model: options.text("model"),
        focus: options.text("focus"),
      }),
    );
  },
};
