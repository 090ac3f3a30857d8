import { outlastOutage } from "../../db/outlast.js";
import type { Answer } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import type { Run, Streamed } from "../../engine/run.js";
import { buildContext } from "../context/context.js";

/** One model's answer to a prompt, alone or in a comparison. */
export async function answerWith(run: Run<Answer>, model: CatalogModel): Promise<Streamed> {
  return run.fitting(await run.measure(model), (sized) => tryAnswer(run, sized));
}

async function tryAnswer(run: Run<Answer>, model: CatalogModel): Promise<Streamed> {
  const { message } = run;
  const { system, turns, notes, inputNotes, recalled, long } = await buildContext(run, model);
  const [outcome, leftOut] = await Promise.all([
    run.stream({ system, turns, model, purpose: message.comparisonGroupId ? "compare" : "chat" }),
    outlastOutage(notes),
  ]);
  return {
    ...outcome,
    notes: [...(message.notes ?? []), ...leftOut, ...(outcome.notes ?? [])],
    inputNotes: [...new Set([...(message.inputNotes ?? []), ...inputNotes])],
    recalled,
    offerCompact: long,
  };
}
