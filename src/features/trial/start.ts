import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import type { Trial } from "../../domain/message.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { isOwnWork, requestOnce } from "../../engine/request-once.js";
import type { Card } from "../../platforms/platform.js";
import { UserError } from "../../support/errors.js";
import { formatDollars, formatNumber, inlineCode, pluralize } from "../../support/text.js";
import { startConversationForWork } from "../conversations/conversations.js";
import { enabledToolNames } from "../tools/availability.js";
import { estimateTrialCost } from "./cost.js";
import { planTrial, type TrialOptions } from "./plan.js";
import { listRecentTrials, requireNoRunningTrial } from "./recent-trials.js";
import { describeJudge } from "./view.js";
import { TRIAL_WORK } from "./work.js";

const OFFER_TTL_MS = 24 * 3600_000;
const ALREADY_STARTED = "That trial has been started already.";

/** Shortens a model's id, which may be too long to fit in a button's id. */
const shortHash = (id: string): string => deriveId(id).slice(0, 10);

/**
 * Builds the offer of a trial, a test of a new model on the channel's past questions: a card (a message with
 * buttons) that says what the trial would do and cost. Nothing is stored: the card's Start button holds
 * everything needed to start the trial.
 */
export async function offerTrial(ctx: RequestContext, options: Omit<TrialOptions, "offer">): Promise<Card> {
  const plan = await planTrial(ctx, { ...options, offer: ctx.position });
  requireNoRunningTrial(await listRecentTrials(ctx));
  const { model, against, judge, answers, offer } = plan;
  const costs = estimateTrialCost(plan, answers);
  const lines = [
    `Try ${inlineCode(model.id)} against ${inlineCode(against.id)}, on ${pluralize(answers.length, "question")} that it has answered here? The trial stops early once the result is clear.`,
    describeJudge(plan),
    costs
      ? `For all the questions it will likely cost ${formatDollars(costs.likely)}, and at most ${formatDollars(costs.most)}.`
      : "Without both models' prices, I cannot tell what it will cost. `/quorum admin models set` sets one.",
    ...(model.tools && enabledToolNames(ctx.services.config, await ctx.settings()).length > 0
      ? [
          `${inlineCode(model.id)} gets this channel's read-only tools. Its searches and further steps come on top of both figures.`,
        ]
      : []),
    ...[model, judge].flatMap(({ id, windowSource, contextWindow }) =>
      windowSource === "guess"
        ? `⚠️ The window of ${inlineCode(id)} is only guessed to be ${formatNumber(contextWindow)} tokens, which limits what it may read and write. \`/quorum admin models set ID context=N\` corrects it.`
        : [],
    ),
    `${inlineCode(model.id)} and the judge are sent the questions, with turns and files from before them. The progress, the result and all three models' names are posted here for everyone.`,
  ];
  const argument = [...[model.id, against.id, judge.id].map(shortHash), answers.length].join("-");
  return {
    body: lines.join("\n\n"),
    buttons: [ctx.button("startTrial", String(offer), argument)],
  };
}

/**
 * Handles the Start button of a trial offer. `offer` is when the offer was made, in microseconds, and
 * `argument` is the string that `offerTrial` built. Returns a reply for the person, or undefined if the
 * trial's own card will show what became of the press.
 */
export async function startTrial(
  ctx: RequestContext,
  offer: number,
  argument: string,
): Promise<string | undefined> {
  const { place, user, position, services } = ctx;
  const trials = await listRecentTrials(ctx);
  const started = trials.find((trial) => trial.offer === offer);
  // The trial is this request's own if the request is being run again after a crash.
  if (started) return isOwnWork(ctx, started) ? undefined : ALREADY_STARTED;
  requireNoRunningTrial(trials);
  const { models } = await ctx.catalog();
  const argumentParts = argument.split("-");
  const [model, against, judge] = argumentParts.map(
    (hash) => models.find(({ id }) => shortHash(id) === hash)?.id,
  );
  const isOfferFresh = (position - offer) / 1000 < OFFER_TTL_MS;
  if (!model || !against || !judge || !isOfferFresh)
    throw new UserError("That offer is out of date. Run `/quorum admin trial` with the model again.");

  const { answers, ...plan } = await planTrial(ctx, {
    model,
    against,
    judge,
    questions: Number(argumentParts[3]),
    offer,
  });
  const _id = deriveId<ConversationId>(ctx.id, "conversation");
  await startConversationForWork(services.store, { _id, place, title: "Trial", starter: user });
  const work = newWork<Trial>(
    { _id, place },
    {
      // The id is derived from the offer, so that two presses of one Start button make one trial.
      _id: deriveId<MessageId>(place.workspaceId, "trial", offer),
      kind: "trial",
      author: user,
      position,
      ...plan,
      answerIds: answers.map((answer) => answer._id),
    },
  );
  // `requestOnce` returns the earlier trial with this id, or null if it started this one.
  return (await requestOnce(ctx, TRIAL_WORK, work)) ? ALREADY_STARTED : undefined;
}
