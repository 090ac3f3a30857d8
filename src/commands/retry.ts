import { isChannelLevel } from "../domain/place.js";
import { receipt } from "../engine/command-result.js";
import { formatConversationName } from "../features/conversations/conversations.js";
import { requireSyncedConversation } from "../features/conversations/join.js";
import { retryLatest } from "../features/work/retry.js";
import type { Command } from "./command.js";

export const retryCommand: Command = {
  group: "member",
  name: "retry",
  description: "Run again what failed in the latest turn, or ask for another answer",
  options: [],
  async run(ctx) {
    const conversation = await requireSyncedConversation(ctx, "retry");
    await retryLatest(ctx, conversation);
    return receipt(
      isChannelLevel(ctx.place) ? `Retrying in ${formatConversationName(ctx, conversation)}.` : undefined,
    );
  },
};
