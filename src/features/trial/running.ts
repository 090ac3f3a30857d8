import type { Trial } from "../../domain/message.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import { scopeOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";

export const REMEMBERED = 200;
export const ONE_AT_A_TIME =
  "A trial is running in this workspace, and only one may. Wait for it, or press **Stop** on its card.";

/** The workspace's, newest first. */
export const recentTrials = ({ services, place }: RequestContext): Promise<Trial[]> =>
  services.store.trials.listTrials(place.workspaceId, REMEMBERED);

export const trialsHere = async (ctx: RequestContext): Promise<Trial[]> =>
  (await recentTrials(ctx)).filter(({ scopeId }) => scopeId === scopeOf(ctx.place));

export const isRunning = ({ status }: Trial): boolean => UNFINISHED_STATUSES.includes(status);

export function checkNoneRuns(trials: Trial[]): void {
  if (trials.some(isRunning)) throw new UserError(ONE_AT_A_TIME);
}
