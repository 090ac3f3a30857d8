import type { Trial } from "../../domain/message.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import { scopeOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";

export const MAX_RECENT_TRIALS = 200;
export const TRIAL_ALREADY_RUNNING_MESSAGE =
  "A trial is running in this workspace, and only one may. Wait for it, or press **Stop** on its card.";

/** Lists the workspace's recent trials (tests of a new model on past questions), newest first. */
export const listRecentTrials = ({ services, place }: RequestContext): Promise<Trial[]> =>
  services.store.trials.listTrials(place.workspaceId, MAX_RECENT_TRIALS);

/** Lists the recent trials of the channel or chat that the request came from. */
export const listTrialsHere = async (ctx: RequestContext): Promise<Trial[]> =>
  (await listRecentTrials(ctx)).filter(({ scopeId }) => scopeId === scopeOf(ctx.place));

export const isTrialRunning = ({ status }: Trial): boolean => UNFINISHED_STATUSES.includes(status);

export function requireNoRunningTrial(trials: Trial[]): void {
  if (trials.some(isTrialRunning)) throw new UserError(TRIAL_ALREADY_RUNNING_MESSAGE);
}
