import { continueIn } from "../conversations/continuation.js";
import { newMessage, newWork } from "../conversations/new-message.js";
import { deriveId } from "../db/ids.js";
import { writePassage } from "../work/condense.js";
import type { Outcome, Run } from "../work/run.js";
import { gatherMaterial } from "./merge.js";
import { asQuestion, mergeInstructions } from "./merge-prompts.js";

/** Opens a conversation whose first turn is the consolidation prompt, and has the merge written there. */
export async function handOver(run: Run): Promise<Outcome> {
  const { _id, author, model, merges } = run.message;
  const { prompt, passages } = await gatherMaterial(run);
  const source = await run.history.conversation();
  const text = asQuestion(prompt?.text ?? "", mergeInstructions(passages.map(writePassage).join("\n\n")));

  const link = await continueIn(run, source, {
    title: `${source.title.replace(/ \(consolidated\)$/, "")} (consolidated)`,
    modelId: source.modelId,
    introduction: `A merge of ${passages.length} answers from another thread.`,
    firstMessages: (home) => [
      newMessage(home, { _id: deriveId(_id, "prompt"), kind: "user", author, position: 1, text }),
      newWork(home, {
        _id: deriveId(_id, "merge"),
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
