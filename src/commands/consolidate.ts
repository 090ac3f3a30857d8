import type { Comparison } from "../domain/comparison.js";
import type { Conversation } from "../domain/conversation.js";
import { MERGE_STYLES, type MergeSpec } from "../domain/message.js";
import { receipt } from "../engine/command-result.js";
import type { RequestContext } from "../engine/request-context.js";
import { requestMerge } from "../features/comparison/consolidate.js";
import { formatConversationName } from "../features/conversations/conversations.js";
import { requireSyncedConversation } from "../features/conversations/join.js";
import { readTextValue } from "../settings/values.js";
import { UserError } from "../support/errors.js";
import { findNearestNames } from "../support/nearest.js";
import { inlineCode } from "../support/text.js";
import { argument, type Command, flag } from "./command.js";

const MAX_INSTRUCTIONS_LENGTH = 350;

/**
 * Loads the conversation that the request refers to, and its latest comparison. `verb` names the action in
 * the error if either is missing.
 */
export async function requireLatestComparison(
  ctx: RequestContext,
  verb: string,
): Promise<[Conversation, Comparison]> {
  const conversation = await requireSyncedConversation(ctx, verb);
  const comparison = await ctx.services.store.comparisons.getLatest(conversation._id);
  if (comparison) return [conversation, comparison];
  throw new UserError(
    `Nothing to ${verb}: there is no comparison in ${formatConversationName(ctx, conversation)}. Run \`/compare\` first.`,
  );
}

function readStyle(typed: string | undefined): MergeSpec["style"] {
  const style = MERGE_STYLES.find((name) => name === typed?.toLowerCase());
  if (style || !typed) return style;
  throw new UserError(
    `There is no style ${inlineCode(typed, 40)}. Did you mean \`${findNearestNames(typed, [...MERGE_STYLES])[0]}\`? The styles are ${MERGE_STYLES.join(", ")}.`,
  );
}

export const consolidateCommand: Command = {
  group: "top",
  name: "consolidate",
  description: "Merge the answers of the latest comparison into one",
  options: [
    flag("model", "model", "The model that merges"),
    flag("new", "switch", "Put the merge in a new thread"),
    {
      ...flag(
        "style",
        "word",
        "merge, differences (where they agree and conflict) or best (mend the most voted)",
      ),
      placeholder: "S",
    },
    argument("instructions", "Such as: as a table, under 100 words"),
  ],
  async run(ctx, options) {
    const typed = options.text("instructions");
    const request = {
      model: options.text("model"),
      inNewThread: options.has("new"),
      style: readStyle(options.text("style")),
      instructions:
        typed && readTextValue(MAX_INSTRUCTIONS_LENGTH)(typed.replace(/\s+/g, " "), "instructions"),
    };
    return receipt(await requestMerge(ctx, ...(await requireLatestComparison(ctx, "consolidate")), request));
  },
};
