import { isChannelLevel } from "../domain/place.js";
import { receipt } from "../engine/command-result.js";
import { formatConversationName } from "../features/conversations/conversations.js";
import { requireSyncedConversation } from "../features/conversations/join.js";
import { retryLatest, retryWithModel } from "../features/work/retry.js";
import type { Command } from "./command.js";
import { flag } from "./command.js";

export const retryCommand: Command = {
  group: "member",
  name: "retry",
  description: "Run again what failed in the latest turn, or ask for another answer",
  options: [flag("model", "model", "Answer the latest question again with this model")],
  async run(ctx, options) {
    const conversation = await requireSyncedConversation(ctx, "retry");
    const modelName = options.text("model");
    await (modelName ? retryWithModel(ctx, conversation, modelName) : retryLatest(ctx, conversation));
    return receipt(
      isChannelLevel(ctx.place) ? `Retrying in ${formatConversationName(ctx, conversation)}.` : undefined,
    );
  },
};
