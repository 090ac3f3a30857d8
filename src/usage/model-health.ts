import type { ModelOutage } from "../db/outages.js";
import type { CallHealth, CallPurpose } from "../db/usage.js";
import type { HealthSample } from "../db/usage-reports.js";
import { isModerationRefusal, isProviderOutage } from "../llm/failures.js";
import type { ModelFailure, ModelResult } from "../llm/types.js";

/** A model keeps failing once this many requests in a row have failed. */
export const FAILURES_IN_A_ROW = 3;
const HOUR_MS = 3600_000;
const DAY_MS = 24 * HOUR_MS;

/** Returns what a finished call says about its model, or undefined if it says nothing. */
export function assessCall(
  purpose: CallPurpose,
  { ending, failure }: { ending: ModelResult["ending"]; failure?: ModelFailure },
): CallHealth | undefined {
  if (ending === "aborted") return undefined;
  if (!failure) return ending === "failed" ? undefined : "ok";
  if (failure.kind === "overflow" || isModerationRefusal(failure)) return undefined;
  // Quorum gives a routing call only a few seconds, which a slow but working model may miss.
  if (purpose === "routing" && failure.kind === "timeout") return undefined;
  return isProviderOutage(failure) ? "down" : "suspect";
}

/**
 * Whether a model keeps failing, given its latest calls, newest first. The calls for one answer count as one
 * failure. So do all the retries of an answer whose failure may be the request's own fault.
 */
export function keepsFailing(calls: HealthSample[]): boolean {
  const lastSuccess = calls.findIndex(({ health }) => health === "ok");
  const failedRequests = (lastSuccess < 0 ? calls : calls.slice(0, lastSuccess)).map(
    ({ health, messageId, round }) => (health === "down" ? `${messageId} ${round}` : messageId),
  );
  return new Set(failedRequests).size >= FAILURES_IN_A_ROW;
}

/**
 * Returns for how many hours after an outage's end no new one is reported. The time doubles with each
 * relapse, up to a day, so that a model that comes and goes does not flood the channel.
 */
export const quietHoursAfter = ({ relapses }: ModelOutage): number => Math.min(24, 2 ** relapses);

/**
 * Returns the model's outage if it has just started or ended, and otherwise undefined. `latest` is the stored
 * outage, and `calls` are the model's latest calls, newest first.
 */
export function findOutageChange(
  model: Pick<ModelOutage, "_id" | "workspaceId" | "modelId">,
  latest: ModelOutage | undefined,
  calls: HealthSample[],
  now: Date,
): ModelOutage | undefined {
  const [lastCall] = calls;
  if (latest && !latest.endedAt)
    return lastCall?.health === "ok" ? { ...latest, endedAt: now, isAnnounced: false } : undefined;
  if (!lastCall?.failure || !keepsFailing(calls)) return undefined;
  const outage = { ...model, reason: lastCall.failure, startedAt: now, relapses: 0, isAnnounced: false };
  if (!latest?.endedAt) return outage;
  const msSinceEnd = +now - +latest.endedAt;
  const quietMs = quietHoursAfter(latest) * HOUR_MS;
  if (msSinceEnd < quietMs) return undefined;
  return msSinceEnd < quietMs + DAY_MS ? { ...outage, relapses: latest.relapses + 1 } : outage;
}
