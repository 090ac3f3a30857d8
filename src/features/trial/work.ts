import type { Trial } from "../../domain/message.js";
import { requireUsableModel } from "../../engine/gate.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { UserError } from "../../support/errors.js";
import { areNewInstructions, withTriedEffort } from "./contestants.js";
import type { TrialModels } from "./cost.js";
import { listRecentTrials, requireNoRunningTrial } from "./recent-trials.js";
import { runTrial } from "./run-trial.js";
import { deleteFileQuestions } from "./stored-offer.js";
import { trialView } from "./view.js";

/** Checks that a trial may run again, and returns its models as the catalogue has them now. */
export async function prepareTrialRestart(
  ctx: RequestContext,
  { _id, model, against, judge, tried }: Trial,
): Promise<TrialModels> {
  if (!(await ctx.isAdmin())) throw new UserError("Only an admin can retry a trial.");
  requireNoRunningTrial((await listRecentTrials(ctx)).filter((other) => other._id !== _id));
  if (tried?.instructions !== undefined && !(await areNewInstructions(ctx, tried.instructions)))
    throw new UserError(
      "The instructions that this trial tried are this channel's by now, so it has nothing left to compare them with.",
    );
  const catalog = await ctx.catalog();
  // The baseline need not be usable while its stored answers do. It keeps its effort, which they were held
  // to.
  const baseline = {
    ...(catalog.getUsable(against.id) ?? against),
    reasoningEffort: against.reasoningEffort,
  };
  return {
    model: withTriedEffort(requireUsableModel(catalog, model.id), tried),
    against: baseline,
    judge: requireUsableModel(catalog, judge.id),
  };
}

/** Handles a trial, in which a judge compares a new model's answers with those of a baseline model. */
export const TRIAL_WORK: WorkKind<Trial> = {
  example: "/quorum admin trial beta --judge gamma",
  // Nothing is reserved up front, because money reserved for a whole trial would be denied to people's
  // requests. Each call reserves its own cost when it is made.
  estimateCalls: async () => [],
  perform: runTrial,
  prepareRetry: prepareTrialRestart,
  async onDelete(store, { conversationId }) {
    await Promise.all([
      store.trialPairs.deleteOfConversation(conversationId),
      store.steps.deleteOfConversation(conversationId),
      deleteFileQuestions(store, conversationId),
    ]);
  },
  presentation: { subject: () => "trial", event: "judged", mode: "streamed", view: trialView },
};
