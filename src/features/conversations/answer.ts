import { outlastOutage } from "../../db/outlast.js";
import type { Answer } from "../../domain/message.js";
import { isEntry } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import type { Run, Streamed } from "../../engine/run.js";
import { type Errand, respond } from "../tools/respond.js";

/** One model's answer to a prompt, alone or in a comparison. */
export async function answerWith(run: Run<Answer>, model: CatalogModel): Promise<Streamed> {
  return run.fitting(await run.measure(model), (sized) => tryAnswer(run, sized));
}

async function tryAnswer(run: Run<Answer>, model: CatalogModel): Promise<Streamed> {
  const { message } = run;
  const { context, outcome: coming } = await respond(run, model, errandOf(message));
  const [outcome, leftOut] = await Promise.all([coming, outlastOutage(context.notes)]);
  // The rest is noted when it ends.
  if (outcome.status === "waiting")
    return { ...outcome, notes: message.notes, inputNotes: message.inputNotes };
  return {
    ...outcome,
    notes: [...(message.notes ?? []), ...leftOut, ...(outcome.notes ?? [])],
    inputNotes: [
      ...new Set([...(message.inputNotes ?? []), ...context.inputNotes, ...(outcome.inputNotes ?? [])]),
    ],
    recalled: context.recalled,
    offerCompact: context.long,
  };
}

function errandOf(answer: Answer): Errand {
  const { _id: id, search } = answer;
  if (isEntry(answer))
    return {
      id,
      search,
      purpose: "compare",
      shares: { id: answer.comparisonGroupId, allowance: answer.sharedAllowance },
    };
  if (answer.readOnly) return { id, search, purpose: "chat" };
  // On the message itself, so that every try of this run knows what the earlier ones have sent.
  answer.writes ??= [];
  return { id, search, purpose: "chat", writes: answer.writes };
}
