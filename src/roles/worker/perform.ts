import { isOutage } from "../../db/writes.js";
import type { WorkMessage } from "../../domain/message.js";
import { isBlind } from "../../domain/message.js";
import { Overflow } from "../../engine/fit.js";
import { type Outcome, type Run, WorkFailure } from "../../engine/run.js";
import { carryRecap, writeRecap } from "../../features/compaction/recap.js";
import { handOver } from "../../features/comparison/handover.js";
import { judge } from "../../features/comparison/judges/judge.js";
import { merge } from "../../features/comparison/merge.js";
import { answerWith } from "../../features/conversations/answer.js";
import { answerAutomatically } from "../../features/routing/auto.js";
import { classifyComparison } from "../../features/routing/classify.js";
import { isPassing, PlatformError } from "../../platforms/platform.js";
import { UserError } from "../../support/errors.js";
import { LeaseLapsed } from "../../support/lease.js";
import { BLIND_OVER_BUDGET, OverBudget } from "../../usage/budgets.js";

// Work that takes its process down each time must not do so for ever.
const MAX_TRIES = 5;
/** How long a new thread is tried for while the platform is down. The conversation's later turns wait meanwhile. */
const OUTAGE_PATIENCE_MS = 15 * 60_000;

/** Does what the message asks for. Null if it is to be handed back; throws only if the database is away. */
export async function perform(run: Run): Promise<Outcome<WorkMessage> | null> {
  const failed = (failure: WorkFailure["failure"]): Outcome<WorkMessage> => ({ status: "error", failure });
  const { tries, stage, restartedAt, createdAt } = run.message;
  const isPatient = (): boolean => Date.now() - +(restartedAt ?? createdAt) < OUTAGE_PATIENCE_MS;
  // Opening a thread takes no process down, and may be all but done.
  if (tries > MAX_TRIES && !(stage === "thread" && isPatient())) {
    return failed({
      message: `Quorum was interrupted ${MAX_TRIES} times while working on this, and gave up.`,
    });
  }
  try {
    return await dispatch(run);
  } catch (err) {
    if (run.aborted || err instanceof LeaseLapsed) return null;
    if (isOutage(err)) throw err;
    if (isPassing(err) && isPatient()) {
      if (err.retryAfterMs > 0)
        run.show({
          progress: `Saved. The chat service has asked me to slow down, so I will carry on in about ${Math.ceil(err.retryAfterMs / 1000)} s`,
        });
      await run.pause(err.retryAfterMs);
      return null;
    }
    if (err instanceof OverBudget && isBlind(run.message)) return failed({ message: BLIND_OVER_BUDGET });
    if (err instanceof WorkFailure)
      return failed({ message: err.failure.message, detail: err.failure.detail });
    if (err instanceof UserError || err instanceof PlatformError || err instanceof Overflow)
      return failed({ message: err.message });
    run.services.log.error({ err, messageId: run.message._id }, "work failed unexpectedly");
    return failed({ message: "Something went wrong inside Quorum. The details are in its log." });
  }
}

function dispatch(run: Run): Promise<Outcome<WorkMessage>> {
  if (run.is("compaction")) return run.message.stage === "model" ? writeRecap(run) : carryRecap(run);
  if (run.is("judging")) return judge(run);
  if (run.is("handover")) return handOver(run);
  if (run.is("classification")) return classifyComparison(run);
  if (!run.is("answer")) throw new Error(`Nothing performs a ${run.message.kind}`);
  const { isConsolidation, auto, model } = run.message;
  if (isConsolidation) return merge(run);
  return auto ? answerAutomatically(run, auto) : answerWith(run, model);
}
