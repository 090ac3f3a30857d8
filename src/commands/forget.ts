import { button } from "../delivery/buttons.js";
import { nameOf, requireConversation } from "../features/conversations/conversations.js";
import { checkMayForget } from "../features/record/forget.js";
import type { Command } from "./command.js";

export const forgetCommand: Command = {
  group: "member",
  name: "forget",
  description: "Delete what Quorum has stored of this conversation, after a confirmation",
  options: [],
  async run(call) {
    const conversation = await requireConversation(call, "forget");
    await checkMayForget(call, conversation);
    const body =
      `Forget ${nameOf(call, conversation)}? Its stored messages, attachments, pins and timeline are deleted for good. ` +
      "Spend totals and votes stay, without text. So do the messages in the chat itself. A conversation that was compacted or consolidated from this one keeps its own copy of the title, pins and recap or answers: forget that one too.";
    return {
      kind: "receipt",
      cards: [{ body, buttons: [button("forget", conversation._id, { style: "danger" })] }],
    };
  },
};
