import { receipt } from "../engine/command-result.js";
import {
  findCallersConversation,
  formatConversationName,
  requireConversation,
} from "../features/conversations/conversations.js";
import { stopMatchingWork, stopWork } from "../features/work/stop.js";
import { pluralize } from "../support/text.js";
import type { Command } from "./command.js";

export const stopCommand: Command = {
  group: "member",
  name: "stop",
  description: "Stop what is being written in this conversation",
  options: [],
  async run(ctx) {
    const found = await findCallersConversation(ctx);
    const stopped = found ? await stopMatchingWork(ctx, found._id) : 0;
    // A trial or a digest has a conversation of its own, so the call above misses it. If nothing else was
    // running, stop the one that this person started here: when Quorum runs in a terminal, there is no Stop
    // button.
    const [standalone] =
      stopped === 0 ? await ctx.services.store.work.listStandaloneBy(ctx.place, ctx.user.id) : [];
    if (standalone && (await stopWork(ctx, standalone))) return receipt(`Stopped the ${standalone.kind}.`);
    const conversation = found ?? (await requireConversation(ctx, "stop"));
    const name = formatConversationName(ctx, conversation);
    return receipt(
      stopped > 0 ? `Stopped ${pluralize(stopped, "answer")} in ${name}.` : `Nothing is running in ${name}.`,
    );
  },
};
