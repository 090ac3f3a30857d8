import { idOf } from "../catalog/catalog.js";
import { isChannelLevel } from "../domain/place.js";
import { recordAction } from "../engine/timeline.js";
import { findConversation, nameOf, requireConversation } from "../features/conversations/conversations.js";
import { joinThread } from "../features/conversations/join.js";
import { code } from "../support/text.js";
import { argument, type Command, receipt } from "./command.js";

export const modelCommand: Command = {
  group: "member",
  name: "model",
  description: "Show or change the model of this conversation",
  options: [argument("model", "The model to change to", { type: "model" })],
  async run(call, options) {
    const catalog = await call.catalog();
    const typed = options.text("model");
    if (!typed) {
      const conversation = await findConversation(call);
      const id = idOf(catalog.chatModel(conversation?.modelId));
      return receipt(
        `The model of ${conversation ? nameOf(call, conversation) : "new conversations"} is ${code(id)}.`,
      );
    }
    const id = idOf(catalog.choose(typed));
    const conversation = isChannelLevel(call.place)
      ? await requireConversation(call, "set a model for")
      : (await joinThread(call)).conversation;
    if (conversation.modelId !== id) {
      await recordAction(call, conversation._id, {
        type: "model changed",
        from: conversation.modelId || "default",
        to: id,
      });
      await call.services.store.conversations.update(conversation._id, { modelId: id });
    }
    return receipt(`The model of ${nameOf(call, conversation)} is now ${code(id)}.`);
  },
};
