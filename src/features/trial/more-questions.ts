import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { countPairs } from "../../domain/trial.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import { requireUsableModel } from "../../engine/gate.js";
import type { RequestContext } from "../../engine/request-context.js";
import { restartWork } from "../../engine/restart.js";
import { UserError } from "../../support/errors.js";
import { inlineCode, pluralize } from "../../support/text.js";
import { type SizedQuestion, sizeFileQuestion, type TrialModels } from "./cost.js";
import { describeAskingAgain, describeTrialCost } from "./offer.js";
import { listPastAnswers, planPastQuestions, requireBudgetForTrial } from "./plan.js";
import { listDecidedPairs } from "./shown-pairs.js";
import { ALREADY_STARTED, isOfferFresh, outdatedOfferError } from "./start.js";
import { listFileQuestions } from "./stored-offer.js";
import { listAskedIds } from "./tally.js";
import { prepareTrialRestart, TRIAL_WORK } from "./work.js";

/**
 * Chooses the questions with which a finished trial would go on: as many again as it has asked, and at least
 * the usual number, from those that are older than `offer`. Throws a UserError if it cannot go on.
 */
async function planMoreQuestions(
  ctx: RequestContext,
  trial: Trial,
  offer: number,
): Promise<{ models: TrialModels; questions: SizedQuestion[] }> {
  const { workspaceId, conversationId, isFromFile, tally } = trial;
  const models = await prepareTrialRestart(ctx, trial);
  // The score is counted again from the stored pairs, so a deleted pair would be lost to it, or be paid for
  // again and inherit votes that were cast on other answers.
  if (tally && (await listDecidedPairs(ctx.services.store, trial)).length < countPairs(tally))
    throw new UserError(
      "Some of this trial's pairs have been deleted, so it cannot go on. `/quorum admin trial` starts a new one.",
    );
  const askedIds = listAskedIds(trial);
  const { usual, most } = LIMITS.trialQuestions;
  const count = Math.min(Math.max(usual, askedIds.length), most - askedIds.length);
  if (isFromFile) requireUsableModel(await ctx.catalog(), trial.against.id);
  const questions = isFromFile
    ? (await listFileQuestions(ctx.services.store, workspaceId, conversationId))
        .map(sizeFileQuestion)
        .filter(({ id }) => !askedIds.includes(id))
    : await planPastQuestions(ctx, models, await listPastAnswers(ctx, offer), count, askedIds);
  if (questions.length === 0)
    throw new UserError(
      `There are no more usable questions ${isFromFile ? "in the file" : `that ${inlineCode(trial.against.id)} has answered here`}. Press **Vote on pairs**, or send \`/quorum admin trial\` again with a file of more questions.`,
    );
  await requireBudgetForTrial(ctx, models, questions);
  return { models, questions };
}

/** Handles More questions: says what going on would cost, with a Start button. */
export async function offerMoreQuestions(ctx: RequestContext, trial: Trial): Promise<CommandResult> {
  if (trial.status !== "complete") throw new UserError("That trial has not ended yet. Its card says why.");
  const { models, questions } = await planMoreQuestions(ctx, trial, ctx.position);
  const lines = [
    `Go on with ${pluralize(questions.length, "more question")}? The pairs and votes so far are kept, and not paid for again.`,
    ...describeAskingAgain(trial, questions),
    describeTrialCost(models, questions),
  ];
  return privateReply(lines.join("\n\n"), {
    buttons: [ctx.button("extendTrial", trial._id, `${trial.round}-${ctx.position}`)],
  });
}

/**
 * Handles the Start button of `offerMoreQuestions`. Returns a reply, or undefined if the card will show it.
 */
export async function extendTrial(
  ctx: RequestContext,
  trial: Trial,
  argument: string,
): Promise<string | undefined> {
  const [round, offer = 0] = argument.split("-").map(Number);
  if (trial.round !== round) return trial.restartedBy === ctx.id ? undefined : ALREADY_STARTED;
  if (!isOfferFresh(ctx, offer)) throw outdatedOfferError();
  const { models, questions } = await planMoreQuestions(ctx, trial, offer);
  const askedIds = listAskedIds(trial);
  const changes = {
    ...models,
    answerIds: [...askedIds, ...questions.map(({ id }) => id)],
    askedBefore: askedIds.length,
  };
  await restartWork(ctx, [{ kind: TRIAL_WORK, work: trial, changes }]);
  return undefined;
}
