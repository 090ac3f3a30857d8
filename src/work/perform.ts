import { carryRecap, writeRecap } from "../compaction/recap.js";
import { handOver } from "../comparison/handover.js";
import { merge } from "../comparison/merge.js";
import { answer } from "../conversations/answer.js";
import type { History } from "../conversations/history.js";
import { isOutage } from "../db/writes.js";
import { PlatformError } from "../platforms/platform.js";
import { UserError } from "../support/errors.js";
import { type Outcome, type Run, WorkFailure } from "./run.js";

// Work that takes its process down each time must not do so for ever.
const MAX_TRIES = 5;

/** Does what the message asks for. Null if the run was aborted; throws only if the database is away. */
export async function perform(run: Run, history: History): Promise<Outcome | null> {
  const failed = (failure: WorkFailure["failure"]): Outcome => ({ status: "error", failure });
  if (run.message.tries > MAX_TRIES) {
    return failed({
      message: `Quorum was interrupted ${MAX_TRIES} times while working on this, and gave up.`,
    });
  }
  try {
    return await dispatch(run, history);
  } catch (err) {
    if (run.aborted) return null;
    if (isOutage(err)) throw err;
    if (err instanceof WorkFailure)
      return failed({ message: err.failure.message, detail: err.failure.detail });
    if (err instanceof UserError || err instanceof PlatformError) return failed({ message: err.message });
    run.services.log.error({ err, messageId: run.message._id }, "work failed unexpectedly");
    return failed({ message: "Something went wrong inside Quorum. The details are in its log." });
  }
}

function dispatch(run: Run, history: History): Promise<Outcome> {
  const { kind, stage, isConsolidation } = run.message;
  if (kind === "compaction") return stage === "model" ? writeRecap(run) : carryRecap(run);
  if (kind === "handover") return handOver(run);
  return isConsolidation ? merge(run) : answer(run, history);
}
