import { deriveId, type MessageId } from "../../domain/ids.js";
import type { Handover } from "../../domain/message.js";
import { newUserMessage, newWork } from "../../engine/new-message.js";
import { writePassage } from "../../engine/pack.js";
import type { Outcome, Run } from "../../engine/run.js";
import { copyFiles } from "../attachments/keep.js";
import { continueIn } from "../conversations/continuation.js";
import { gatherMaterial } from "./merge.js";
import { asQuestion, mergeInstructions } from "./merge-prompts.js";

export const mergeOpenedBy = (handoverId: MessageId): MessageId => deriveId(handoverId, "merge");

/** Opens a conversation whose first turn is the consolidation prompt, and has the merge written there. */
export async function handOver(run: Run<Handover>): Promise<Outcome<Handover>> {
  const { _id, author, model, merges } = run.message;
  const { prompt, passages } = await gatherMaterial(run);
  const source = await run.history.conversation();
  const text = asQuestion(
    prompt?.text ?? "",
    mergeInstructions(passages.map(writePassage).join("\n\n"), merges),
  );

  const promptId = deriveId<MessageId>(_id, "prompt");
  const link = await continueIn(run, source, {
    title: `${source.title.replace(/ \(consolidated\)$/, "")} (consolidated)`,
    modelId: source.modelId,
    introduction: `A merge of ${passages.length} answers from another thread.`,
    firstMessages: async (home) => [
      newUserMessage(home, {
        _id: promptId,
        author,
        position: 1,
        text,
        attachments: await copyFiles(run.services.store, prompt?.attachments ?? [], home._id, promptId),
      }),
      newWork(home, {
        _id: mergeOpenedBy(_id),
        kind: "answer",
        author,
        position: 1,
        model,
        merges,
        isConsolidation: true,
      }),
    ],
  });
  return { status: "complete", link };
}
