import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import type { Trial } from "../../domain/message.js";
import { REASONING_EFFORTS } from "../../domain/model.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { isOwnWork, requestOnce } from "../../engine/request-once.js";
import { UserError } from "../../support/errors.js";
import { startConversationForWork } from "../conversations/conversations.js";
import { countBaselineCalls } from "./cost.js";
import { planTrial, type TrialOptions, type TrialPlan } from "./plan.js";
import { listRecentTrials, requireNoRunningTrial } from "./recent-trials.js";
import { loadStoredOffer, OFFER_TTL_MS } from "./stored-offer.js";
import { TRIAL_WORK } from "./work.js";

export const ALREADY_STARTED = "That trial has been started already.";

export const outdatedOfferError = (): UserError =>
  new UserError("That offer is out of date. Run `/quorum admin trial` with the model again.");

export const isOfferFresh = ({ position }: RequestContext, offer: number): boolean =>
  (position - offer) / 1000 < OFFER_TTL_MS;

/** Shortens a model's id, which may be too long to fit in a button's id. */
const shortHash = (id: string): string => deriveId(id).slice(0, 10);

/**
 * Builds the argument of a Start button: the three models, the number of questions and how many of them the
 * baseline model answers too. Any of an effort, `file` and `text` follow. The last two say that the offer has
 * stored questions or instructions.
 */
export const encodeStartArgument = ({
  model,
  against,
  judge,
  questions,
  tried,
  isFromFile,
}: TrialPlan): string =>
  [
    ...[model.id, against.id, judge.id].map(shortHash),
    questions.length,
    String(countBaselineCalls(questions)),
    tried?.effort,
    isFromFile && "file",
    tried?.instructions !== undefined && "text",
  ]
    .filter(Boolean)
    .join("-");

/** Returns the options of an offered trial and, if the offer has started it, the trial's conversation. */
async function loadOffer(
  ctx: RequestContext,
  offer: number,
  argument: string,
): Promise<TrialOptions & { baselineCalls: number; conversationId?: ConversationId }> {
  const { models } = await ctx.catalog();
  const parts = argument.split("-");
  const [model, against, judge] = parts.map((hash) => models.find(({ id }) => shortHash(id) === hash)?.id);
  const hasFile = parts.includes("file");
  const isStored = hasFile || parts.includes("text");
  const stored = isStored ? await loadStoredOffer(ctx, offer) : undefined;
  if (!model || !against || !judge || !isOfferFresh(ctx, offer) || (isStored && !stored))
    throw outdatedOfferError();
  if (hasFile && stored?.fileQuestions.length === 0)
    throw new UserError("The file of questions has been deleted. Send the command again with a file.");
  return {
    ...stored,
    model,
    against,
    judge,
    offer,
    questions: Number(parts[3]),
    baselineCalls: Number(parts[4] ?? 0),
    effort: REASONING_EFFORTS.find((effort) => parts.includes(effort)),
    fileQuestions: hasFile ? stored?.fileQuestions : undefined,
  };
}

/**
 * Handles the Start button of a trial offer. `offer` is when the offer was made, in microseconds. Returns a
 * reply for the person, or undefined if the trial's own card will show what became of the press.
 */
export async function startTrial(
  ctx: RequestContext,
  offer: number,
  argument: string,
): Promise<string | undefined> {
  const { place, user, position, services } = ctx;
  const { store } = services;
  const trials = await listRecentTrials(ctx);
  const started = trials.find((trial) => trial.offer === offer);
  if (started) {
    await store.conversations.markOfferAccepted(started.conversationId);
    // The trial is this request's own if the request is being run again after a crash.
    return isOwnWork(ctx, started) ? undefined : ALREADY_STARTED;
  }
  requireNoRunningTrial(trials);
  const { conversationId, baselineCalls, ...options } = await loadOffer(ctx, offer, argument);
  const { questions, ...plan } = await planTrial(ctx, options);
  // The instructions may have changed since the offer, which then did not say what the trial will cost.
  if (countBaselineCalls(questions) > baselineCalls) throw outdatedOfferError();

  const _id = conversationId ?? deriveId<ConversationId>(ctx.id, "conversation");
  if (!conversationId) await startConversationForWork(store, { _id, place, title: "Trial", starter: user });
  const work = newWork<Trial>(
    { _id, place },
    {
      // The id is derived from the offer, so that two presses of one Start button make one trial.
      _id: deriveId<MessageId>(place.workspaceId, "trial", offer),
      kind: "trial",
      author: user,
      position,
      ...plan,
      answerIds: questions.map(({ id }) => id),
    },
  );
  // `requestOnce` returns the earlier trial with this id, or null if it started this one.
  const earlier = await requestOnce(ctx, TRIAL_WORK, work);
  if (conversationId) await store.conversations.markOfferAccepted(conversationId);
  return earlier ? ALREADY_STARTED : undefined;
}
