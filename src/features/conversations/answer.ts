import { withDbRetry } from "../../db/retry.js";
import type { Answer } from "../../domain/message.js";
import { isComparisonAnswer } from "../../domain/message-guards.js";
import type { CatalogModel } from "../../domain/model.js";
import type { AnswerOutcome, WorkRun } from "../../engine/work-run.js";
import { type AnswerRequest, startAnswer } from "../tools/respond.js";

/**
 * Generates one model's answer to a prompt, alone or in a comparison, and retries if the prompt overflows the
 * window.
 */
export async function generateAnswer(run: WorkRun<Answer>, model: CatalogModel): Promise<AnswerOutcome> {
  return run.retryOnOverflow(await run.withLoadedWindow(model), (sized) => tryAnswer(run, sized));
}

async function tryAnswer(run: WorkRun<Answer>, model: CatalogModel): Promise<AnswerOutcome> {
  const { message } = run;
  const { context, outcome: pendingOutcome } = await startAnswer(run, model, answerRequestOf(message));
  const [outcome, contextNotes] = await Promise.all([pendingOutcome, withDbRetry(context.notes)]);
  // The notes of this round are left out while the answer waits for approval. They are added when it ends.
  if (outcome.status === "waiting")
    return { ...outcome, notes: message.notes, inputNotes: message.inputNotes };
  return {
    ...outcome,
    notes: [...(message.notes ?? []), ...contextNotes, ...(outcome.notes ?? [])],
    inputNotes: [
      ...new Set([...(message.inputNotes ?? []), ...context.inputNotes, ...(outcome.inputNotes ?? [])]),
    ],
    recalled: context.recalled,
    offerCompact: context.isLong,
  };
}

function answerRequestOf(answer: Answer): AnswerRequest {
  const { _id: id, search } = answer;
  if (isComparisonAnswer(answer))
    return {
      id,
      search,
      purpose: "compare",
      comparison: { id: answer.comparisonGroupId, allowance: answer.sharedAllowance },
    };
  if (answer.readOnly) return { id, search, purpose: "chat" };
  // The list is kept on the message object, so that a retry within this run knows which write calls were
  // already sent.
  answer.writes ??= [];
  return { id, search, purpose: "chat", writes: answer.writes };
}
