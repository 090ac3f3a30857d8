import { locateCopies } from "../../domain/copied-text.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { Handover, Merge } from "../../domain/message.js";
import { newUserMessage } from "../../domain/new-message.js";
import { newWork } from "../../engine/new-work.js";
import { writePassage } from "../../engine/pack.js";
import type { WorkOutcome, WorkRun } from "../../engine/work-run.js";
import { copyFiles } from "../attachments/keep.js";
import { continueIn } from "../conversations/continuation.js";
import { gatherMaterial } from "./merge.js";
import { asQuestion, mergeInstructions } from "./merge-prompts.js";

export const mergeOpenedBy = (handoverId: MessageId): MessageId => deriveId(handoverId, "merge");

/** Opens a conversation whose first turn is the consolidation prompt, and has the merge written there. */
export async function handOver(run: WorkRun<Handover>): Promise<WorkOutcome<Handover>> {
  const { _id, author, model, merges, notes } = run.message;
  const { sources } = await gatherMaterial(run);
  const promptId = deriveId<MessageId>(_id, "prompt");
  const link = await continueIn(run, {
    suffix: "consolidated",
    introduction: `A merge of ${sources.length} answers from another thread.`,
    async firstMessages(home) {
      // Again, since some of it may have been deleted while the thread opened.
      const { prompt, passages } = await gatherMaterial(run);
      const instructions = mergeInstructions(passages.map(writePassage).join("\n\n"), merges);
      const question = { sourceId: prompt?._id, text: prompt?.text ?? "" };
      const text = asQuestion(question.text, instructions);
      const turn = { author, position: 1 };
      return [
        newUserMessage(home, {
          ...turn,
          _id: promptId,
          text,
          copies: locateCopies(text, [question, ...passages]),
          attachments: await copyFiles(run.services.store, prompt?.attachments ?? [], home._id, promptId),
        }),
        newWork<Merge>(home, {
          ...turn,
          _id: mergeOpenedBy(_id),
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
