import { modelChoiceId } from "../catalog/catalog.js";
import { isChannelLevel } from "../domain/place.js";
import { receipt } from "../engine/command-result.js";
import { recordAction } from "../engine/timeline.js";
import { resolveModelChoice } from "../features/conversations/chat-model.js";
import {
  findCallersConversation,
  formatConversationName,
  requireConversation,
} from "../features/conversations/conversations.js";
import { joinThread } from "../features/conversations/join.js";
import { inlineCode } from "../support/text.js";
import { argument, type Command } from "./command.js";

export const modelCommand: Command = {
  group: "member",
  name: "model",
  description: "Show or change the model of this conversation",
  options: [argument("model", "The model to change to", { type: "model" })],
  async run(ctx, options) {
    const catalog = await ctx.catalog();
    const typed = options.text("model");
    if (!typed) {
      const conversation = await findCallersConversation(ctx);
      const id = modelChoiceId(await resolveModelChoice(ctx, conversation));
      return receipt(
        `The model of ${conversation ? formatConversationName(ctx, conversation) : "new conversations"} is ${inlineCode(id)}.`,
      );
    }
    const id = modelChoiceId(catalog.choose(typed));
    // In a thread or direct chat, a conversation is started if there is none. Elsewhere, one must exist.
    const conversation = isChannelLevel(ctx.place)
      ? await requireConversation(ctx, "set a model for")
      : (await joinThread(ctx)).conversation;
    if (conversation.modelId !== id) {
      await recordAction(ctx, conversation._id, {
        type: "model changed",
        from: conversation.modelId || "default",
        to: id,
      });
      await ctx.services.store.conversations.update(conversation._id, { modelId: id });
    }
    return receipt(`The model of ${formatConversationName(ctx, conversation)} is now ${inlineCode(id)}.`);
  },
};
