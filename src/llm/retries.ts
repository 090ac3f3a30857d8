import { setTimeout as sleep } from "node:timers/promises";
import { LIMITS } from "../domain/limits.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { backOffMs } from "../support/async.js";
import { explainModelError, timeoutFailure } from "./failures.js";
import type { CallLimits, ModelFailure } from "./types.js";

const MAX_ATTEMPTS = 3;
const MAX_BACK_OFF_MS = 4_000;

// Otherwise the SDK prints a warning for each setting that a model ignores.
globalThis.AI_SDK_LOG_WARNINGS = false;

/**
 * The settings to pass to the SDK function. The SDK's retries are disabled, because they ignore a long
 * `Retry-After` and have no deadline.
 */
export interface AttemptSettings {
  abortSignal: AbortSignal;
  maxRetries: 0;
}

interface RetryableRequest<T> {
  /** Makes one attempt. Throws the error that the SDK threw or reported. */
  send(settings: AttemptSettings): Promise<T>;
  /**
   * Whether the attempt that has just failed may be repeated, provided that its error is temporary. The
   * default is true.
   */
  canRetry?(): boolean;
}

/**
 * How a call ended. `wasInFlight` is false if it ended before the first attempt or between attempts, when
 * nothing was being charged.
 */
export type RetryOutcome<T> =
  | { ending: "done"; value: T }
  | { ending: "failed"; failure: ModelFailure }
  | { ending: "aborted"; wasInFlight: boolean }
  | { ending: "timed-out"; wasInFlight: boolean; failure: ModelFailure };

/**
 * Runs an SDK call with retries, a time limit and the caller's abort signal. Failures are returned as
 * outcomes.
 */
export async function withRetries<T>(
  { signal, timeoutMs = LIMITS.answerMinutes * 60_000, recheck }: CallLimits,
  provider: ProviderSettings,
  { send, canRetry = () => true }: RetryableRequest<T>,
): Promise<RetryOutcome<T>> {
  const deadline = Date.now() + timeoutMs;
  const upstream = new AbortController();
  const abortUpstream = (): void => upstream.abort();
  const timer = setTimeout(abortUpstream, timeoutMs);
  signal.addEventListener("abort", abortUpstream);
  const interrupted = (wasInFlight: boolean): RetryOutcome<T> =>
    signal.aborted
      ? { ending: "aborted", wasInFlight }
      : { ending: "timed-out", wasInFlight, failure: timeoutFailure(timeoutMs) };

  try {
    for (let attempt = 1; !signal.aborted && !upstream.signal.aborted; attempt++) {
      try {
        return { ending: "done", value: await send({ abortSignal: upstream.signal, maxRetries: 0 }) };
      } catch (error) {
        if (upstream.signal.aborted) return interrupted(true);
        const { failure, retryAfterMs } = explainModelError(error, provider);
        // `retryAfterMs` is unset for a permanent error. The infinite wait then fails the deadline check
        // below.
        const waitMs = Math.max(
          retryAfterMs ?? Number.POSITIVE_INFINITY,
          backOffMs(attempt, MAX_BACK_OFF_MS),
        );
        if (!canRetry() || attempt === MAX_ATTEMPTS || Date.now() + waitMs >= deadline) {
          return { ending: "failed", failure };
        }
        // After the wait, `recheck` repeats the caller's checks of permissions and spending budgets, and
        // aborts `signal` if they now fail. The sleep rejects only on an abort, which the loop's condition
        // handles.
        await sleep(waitMs, undefined, { signal: upstream.signal }).then(recheck, () => {});
      }
    }
    return interrupted(false);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abortUpstream);
    // Close any stream that was left unread, since it would go on costing money.
    abortUpstream();
  }
}
