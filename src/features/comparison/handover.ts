import { locateCopies } from "../../domain/copied-text.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { Handover, Merge } from "../../domain/message.js";
import { newUserMessage } from "../../domain/new-message.js";
import { newWork } from "../../engine/new-work.js";
import { writePassage } from "../../engine/pack.js";
import type { WorkOutcome, WorkRun } from "../../engine/work-run.js";
import { copyFiles } from "../attachments/store.js";
import { openContinuation } from "../conversations/continuation.js";
import { loadMergeInput } from "./merge.js";
import { mergeInstructions, prependQuestion } from "./merge-prompts.js";

/**
 * Returns the id of the merge in the new thread. A merge combines a comparison's answers into one. A handover
 * is the background task, in the comparison's own thread, that opens a new thread for the merge.
 */
export const mergeIdForHandover = (handoverId: MessageId): MessageId => deriveId(handoverId, "merge");

/** Opens a new conversation whose first turn is the consolidation prompt, and queues the merge there. */
export async function mergeInNewThread(run: WorkRun<Handover>): Promise<WorkOutcome<Handover>> {
  const { _id, author, model, merges, notes } = run.message;
  const { sources } = await loadMergeInput(run);
  const promptId = deriveId<MessageId>(_id, "prompt");
  const link = await openContinuation(run, {
    suffix: "consolidated",
    introduction: `A merge of ${sources.length} answers from another thread.`,
    async firstMessages(newConversation) {
      // The input is loaded again, because part of it may have been deleted while the thread was being
      // opened.
      const { prompt, passages } = await loadMergeInput(run);
      const instructions = mergeInstructions(passages.map(writePassage).join("\n\n"), merges);
      const question = { sourceId: prompt?._id, text: prompt?.text ?? "" };
      const text = prependQuestion(question.text, instructions);
      const turn = { author, position: 1 };
      return [
        newUserMessage(newConversation, {
          ...turn,
          _id: promptId,
          text,
          // Records where the text repeats each source message, so that deleting one also removes its text
          // here.
          copies: locateCopies(text, [question, ...passages]),
          attachments: await copyFiles(
            run.services.store,
            prompt?.attachments ?? [],
            newConversation._id,
            promptId,
          ),
        }),
        newWork<Merge>(newConversation, {
          ...turn,
          _id: mergeIdForHandover(_id),
          kind: "answer",
          model,
          merges,
          notes,
          isConsolidation: true,
        }),
      ];
    },
  });
  return { status: "complete", link };
}
