import { isOutage } from "../../db/writes.js";
import type { WorkMessage } from "../../domain/message.js";
import { Withdrawn } from "../../engine/checkpoint.js";
import { Overflow } from "../../engine/fit.js";
import { withoutHint } from "../../engine/gate.js";
import { type Outcome, type Run, WorkFailure } from "../../engine/run.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { isPassing, PlatformError } from "../../platforms/platform.js";
import { UserError } from "../../support/errors.js";
import { LeaseLapsed } from "../../support/lease.js";

// Work that takes its process down each time must not do so for ever.
const MAX_TRIES = 5;
/** How long a new thread is tried for while the platform is down. The conversation's later turns wait meanwhile. */
const OUTAGE_PATIENCE_MS = 15 * 60_000;

/** Does what the message asks for. Null if it is to be handed back; throws only if the database is away. */
export async function perform(kind: WorkKind, run: Run): Promise<Outcome<WorkMessage> | null> {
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
    return await kind.perform(run);
  } catch (thrown) {
    const err = withoutHint([run.message], thrown);
    // After a deletion, the next attempt reads what is left.
    if (run.aborted || err instanceof LeaseLapsed || err instanceof Withdrawn) return null;
    if (isOutage(err)) throw err;
    if (isPassing(err) && isPatient()) {
      if (err.retryAfterMs > 0)
        run.show({
          progress: `Saved. The chat service has asked me to slow down, so I will carry on in about ${Math.ceil(err.retryAfterMs / 1000)} s`,
        });
      await run.pause(err.retryAfterMs);
      return null;
    }
    if (err instanceof WorkFailure)
      return failed({ message: err.failure.message, detail: err.failure.detail });
    if (err instanceof UserError || err instanceof PlatformError || err instanceof Overflow)
      return failed({ message: err.message });
    run.services.log.error({ err, messageId: run.message._id }, "work failed unexpectedly");
    return failed({ message: "Something went wrong inside Quorum. The details are in its log." });
  }
}
