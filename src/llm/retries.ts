import { setTimeout as sleep } from "node:timers/promises";
import { LIMITS } from "../domain/limits.js";
import type { ProviderSettings } from "../domain/service-settings.js";
import { backOffMs } from "../support/async.js";
import { explainModelError, timedOut } from "./failures.js";
import type { CallLimits, ModelFailure } from "./types.js";

const MAX_TRIES = 3;
const MAX_BACK_OFF_MS = 4_000;

// Otherwise the SDK prints a warning for each setting that a model ignores.
globalThis.AI_SDK_LOG_WARNINGS = false;

/** To be passed to the SDK function. Its own retries ignore a long `Retry-After` and know no deadline. */
export interface TrySettings {
  abortSignal: AbortSignal;
  maxRetries: 0;
}

interface Request<T> {
  /** One try. Throws what the SDK threw or reported. */
  send(settings: TrySettings): Promise<T>;
  /** Whether the try that has just failed may be repeated, if its error allows. By default it may. */
  repeatable?(): boolean;
}

/** `midTry` is false if the end came before the first try or between two, when nothing was being paid for. */
export type RetryOutcome<T> =
  | { ending: "done"; value: T }
  | { ending: "failed"; failure: ModelFailure }
  | { ending: "aborted"; midTry: boolean }
  | { ending: "timed-out"; midTry: boolean; failure: ModelFailure };

/** Any call to the SDK, with its retries, its time limit and the caller's wish to stop. Never rejects. */
export async function withRetries<T>(
  { signal, timeoutMs = LIMITS.answerMinutes * 60_000, recheck }: CallLimits,
  provider: ProviderSettings,
  { send, repeatable = () => true }: Request<T>,
): Promise<RetryOutcome<T>> {
  const deadline = Date.now() + timeoutMs;
  const upstream = new AbortController();
  const hangUp = (): void => upstream.abort();
  const timer = setTimeout(hangUp, timeoutMs);
  signal.addEventListener("abort", hangUp);
  const interrupted = (midTry: boolean): RetryOutcome<T> =>
    signal.aborted
      ? { ending: "aborted", midTry }
      : { ending: "timed-out", midTry, failure: timedOut(timeoutMs) };

  try {
    for (let tries = 1; !signal.aborted && !upstream.signal.aborted; tries++) {
      try {
        return { ending: "done", value: await send({ abortSignal: upstream.signal, maxRetries: 0 }) };
      } catch (error) {
        if (upstream.signal.aborted) return interrupted(true);
        const { failure, retryAfterMs } = explainModelError(error, provider);
        const waitMs = Math.max(retryAfterMs ?? Number.POSITIVE_INFINITY, backOffMs(tries, MAX_BACK_OFF_MS));
        if (!repeatable() || tries === MAX_TRIES || Date.now() + waitMs >= deadline) {
          return { ending: "failed", failure };
        }
        await sleep(waitMs, undefined, { signal: upstream.signal }).then(recheck, () => {});
      }
    }
    return interrupted(false);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", hangUp);
    // A stream that was left unread would go on costing money.
    hangUp();
  }
}
