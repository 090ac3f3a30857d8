import { LIMITS } from "../../domain/limits.js";
import { type Compaction, RECAP_HEADING, type Recap } from "../../domain/message.js";
import { hasFailed } from "../../domain/message-guards.js";
import type { WorkKind } from "../../engine/work-kind.js";
import type { Card } from "../../platforms/platform.js";
import { answerFooter } from "../conversations/answer-view.js";
import { continuationView, isContinuationForgotten } from "../conversations/continuation.js";
import { assertCurrentConversation } from "../conversations/conversations.js";
import { rereadWholeThread } from "../conversations/reread.js";
import { openRecapConversation, writeRecap } from "./recap.js";

/**
 * The background job behind `/compact`. In the stage "model" it writes a summary of the conversation (the
 * recap), and in the next it opens a new conversation with it.
 */
export const COMPACTION_WORK: WorkKind<Compaction> = {
  example: "/compact",
  estimateCalls: async ({ model }, history) => [
    { model, tokens: await history.countTokens(Number.POSITIVE_INFINITY, LIMITS.recapFileTokens) },
  ],
  perform: (run) => (run.message.stage === "model" ? writeRecap(run) : openRecapConversation(run)),
  // A failed compaction's text, and the search index words made from it (`looseWords`), are cleared. A retry
  // writes the recap anew, and text left on the job's record would not be erased if its source message were
  // deleted. The partial summaries (interim attachments) are kept for the retry, and deleted on success.
  finalize: (store, work) =>
    hasFailed(work)
      ? store.messages.amend(work._id, { text: "", looseWords: "", lastExchange: [] })
      : store.attachments.deleteInterim(work.conversationId),
  // A retry recaps the conversation as it is now, not as it was when the first try failed.
  async prepareRetry(ctx, _, conversation) {
    await assertCurrentConversation(ctx, conversation);
    const model = (await ctx.catalog()).summaryModel();
    return {
      model,
      stage: "model",
      position: ctx.position,
      notes: (await rereadWholeThread(ctx, conversation)).notes,
    };
  },
  hasLostResult: isContinuationForgotten,
  presentation: {
    subject: () => "recap",
    event: "compacted",
    mode: "streamed",
    view: (work, context) => continuationView(work, context, "Compaction", "continues"),
    showsQueued: true,
  },
};

/** Renders the recap that opens the new conversation, with the facts that people have pinned. */
export function recapView(recap: Recap): Card {
  const { text, pins = [], notes = [] } = recap;
  const pinned = pins.length > 0 ? `\n\n### Pinned\n${pins.map((pin) => `- ${pin}`).join("\n")}` : "";
  return { heading: RECAP_HEADING, body: text + pinned, notes: [...notes, ...answerFooter(recap)] };
}
