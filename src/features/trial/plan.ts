import type { Catalog } from "../../catalog/catalog.js";
import type { PastAnswer } from "../../db/messages/trials.js";
import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { AUTO, areSameServedModel, type CatalogModel } from "../../domain/model.js";
import { checkBudgets } from "../../engine/admit.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { inlineCode, pluralize } from "../../support/text.js";
import { BACKGROUND_SHARE } from "../../usage/budgets.js";
import { fitRatings } from "../ranking/bradley-terry.js";
import { countJudgeAgreement } from "../ranking/judges-leaderboard.js";
import { areVotesEmbargoed, MAX_RANKED_COMPARISONS, votesToWins } from "../ranking/ranking.js";
import { estimateInputSizes, estimateTrialCalls, type SizedAnswer } from "./cost.js";
import { chooseTrialAnswers } from "./questions.js";

const MAX_ANSWERS_READ = 5000;
const DAY_MS = 24 * 3600_000;
/** A channel's rate of answers is measured over at most its last month, and normally over at least a week. */
const RATE_WINDOW_DAYS = { min: 7, max: 30 };

/**
 * The trial that an admin asks for, with the models' names as they were typed. In a trial, a new model
 * answers a channel's past questions, and a judge model compares its answers with the stored ones.
 */
export interface TrialOptions {
  model: string;
  /** The baseline model, whose stored answers the new model must beat. */
  against?: string;
  judge?: string;
  questions: number;
  /**
   * When the trial was offered (shown with its cost and a Start button), in microseconds. Only earlier
   * questions are used, so that Start runs the same trial that was offered.
   */
  offer: number;
}

export type TrialPlan = Pick<Trial, "model" | "against" | "judge" | "offer" | "monthly" | "agreement"> & {
  answers: SizedAnswer[];
};

/**
 * Chooses a trial's models and questions, or throws a UserError that says why the trial is impossible. Calls
 * no model.
 */
export async function planTrial(ctx: RequestContext, options: TrialOptions): Promise<TrialPlan> {
  const { place, services } = ctx;
  if (place.privateThread)
    throw new UserError("A trial never reads a private thread. Run it in a channel or a direct chat.");
  const [catalog, allAnswers] = await Promise.all([
    ctx.catalog(),
    services.store.trials.listAnswers(place, new Date(options.offer / 1000), MAX_ANSWERS_READ),
  ]);
  const model = requireConcreteModel(catalog, options.model);
  const against =
    options.against && options.against.toLowerCase() !== AUTO
      ? catalog.find(options.against)
      : chooseBaselineModel(catalog, allAnswers, options.against);
  if (isSameModel(model, against))
    throw new UserError(
      `${inlineCode(model.id)} cannot be tried against itself. Name another model, or another with \`--against\`.`,
    );

  const baselineAnswers = allAnswers.filter((answer) => answer.model.id === against.id);
  const chosen = await chooseTrialAnswers(services.store, baselineAnswers, options.questions);
  if (chosen.length < LIMITS.trialQuestions.least)
    throw new UserError(
      `A trial needs ${LIMITS.trialQuestions.least} questions that ${inlineCode(against.id)} has answered here, and there ${chosen.length === 1 ? "is" : "are"} ${pluralize(chosen.length, "usable question")}. Trivial, repeated and edited ones do not count, nor does a blind comparison before Reveal.`,
    );
  const answers = await estimateInputSizes(services.store, place, model, chosen);
  const judging = await chooseJudge(ctx, catalog, [model, against], options.judge);
  const plan = {
    model,
    against,
    ...judging,
    offer: options.offer,
    answers,
    monthly: estimateMonthlyAnswers(baselineAnswers, allAnswers),
  };
  // A trial's call may take only `BACKGROUND_SHARE` of the remaining budget, and that share must cover the
  // model's shortest reply. So even the last call needs several times that amount to be left. These dummy
  // calls require that headroom on top of the likely cost.
  const headroomCalls = Array(1 / BACKGROUND_SHARE).fill({ model, tokens: 0 });
  await checkBudgets(ctx, [...estimateTrialCalls(plan, answers, true), ...headroomCalls]);
  return plan;
}

const isSameModel = (a: CatalogModel, b: CatalogModel): boolean => a.id === b.id || areSameServedModel(a, b);

function requireConcreteModel(catalog: Catalog, modelName: string): CatalogModel {
  const choice = catalog.choose(modelName);
  if (choice === AUTO) throw new UserError("`auto` cannot be tried, nor can it judge. Name a model.");
  return choice;
}

/**
 * Returns the channel's chat model. If that is `auto`, or `auto` was typed, returns the model that has given
 * the most answers.
 */
function chooseBaselineModel(catalog: Catalog, answers: PastAnswer[], autoName?: string): CatalogModel {
  const choice = autoName ? AUTO : catalog.chatModel();
  if (choice !== AUTO) return choice;
  const countAnswers = ({ id }: CatalogModel): number =>
    answers.filter(({ model }) => model.id === id).length;
  return catalog.models.toSorted((a, b) => countAnswers(b) - countAnswers(a))[0] ?? catalog.firstEligible();
}

/** Estimates how many answers the baseline model gives here in 30 days. Both lists are newest first. */
function estimateMonthlyAnswers(baselineAnswers: PastAnswer[], allAnswers: PastAnswer[]): number {
  const ageInDays = ({ createdAt }: PastAnswer): number => (Date.now() - +createdAt) / DAY_MS;
  const oldest = allAnswers.at(-1);
  // If the read hit its limit, the list may cover less than a week, and a week would understate the rate.
  const minDays = allAnswers.length < MAX_ANSWERS_READ ? RATE_WINDOW_DAYS.min : 1;
  const days = Math.min(RATE_WINDOW_DAYS.max, Math.max(minDays, oldest ? ageInDays(oldest) : 0));
  return Math.round(
    (baselineAnswers.filter((answer) => ageInDays(answer) <= days).length * RATE_WINDOW_DAYS.max) / days,
  );
}

/**
 * Returns the named judge, or else the model whose past verdicts have agreed most with people's votes. Ties
 * go to the best-rated model, and then to the first listed. An internal (admin-only) model judges only if it
 * is named.
 */
async function chooseJudge(
  { services: { store }, place }: RequestContext,
  catalog: Catalog,
  contestants: CatalogModel[],
  modelName?: string,
): Promise<Pick<Trial, "judge" | "agreement">> {
  const isContestant = (judge: CatalogModel): boolean =>
    contestants.some((contestant) => isSameModel(contestant, judge));
  const namedJudge = modelName ? requireConcreteModel(catalog, modelName) : undefined;
  if (namedJudge && isContestant(namedJudge))
    throw new UserError(`${inlineCode(namedJudge.id)} cannot judge its own answers. Name a third model.`);
  const [judged, voted] = await Promise.all([
    store.comparisons.listJudged(place.workspaceId, MAX_RANKED_COMPARISONS),
    store.comparisons.listVoted(place.workspaceId, MAX_RANKED_COMPARISONS),
  ]);
  const ratings = fitRatings(
    voted
      .filter((comparison) => !areVotesEmbargoed(comparison))
      .flatMap((comparison) => votesToWins(comparison)),
  );
  const [best] = (
    namedJudge ? [namedJudge] : catalog.eligible.filter((model) => !isContestant(model) && !model.internal)
  )
    .map((judge) => {
      const agreement = countJudgeAgreement(judged, judge.id);
      // Laplace smoothing: each judge is credited with one agreement and one disagreement, so that one lucky
      // pair does not win, and an untested judge beats a bad judge.
      return {
        judge,
        agreement,
        agreementRate: (agreement.agreed + 1) / (agreement.pairs + 2),
        rating: ratings.get(judge.id) ?? 0,
      };
    })
    .sort((a, b) => b.agreementRate - a.agreementRate || b.rating - a.rating);
  if (best) return { judge: best.judge, agreement: best.agreement };
  throw new UserError(
    catalog.offered.every(isContestant)
      ? "A trial needs a third model to judge, and there is none here. `/quorum admin models add` adds one."
      : "A trial needs a third model to judge. Name one with `--judge`.",
  );
}
