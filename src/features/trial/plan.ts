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
import { agreementOf } from "../ranking/judges-board.js";
import { COUNTED_COMPARISONS, isSealed, winsIn } from "../ranking/ranking.js";
import { callsFor, type Sized, sized } from "./cost.js";
import { chooseAnswers } from "./questions.js";

const ANSWERS_READ = 5000;
const DAY_MS = 24 * 3600_000;
/** A channel's pace is taken over its last month, and over no less than a week. */
const PACE_DAYS = { least: 7, most: 30 };

/** What an admin asks for, with the models as they were typed. */
export interface TrialOptions {
  model: string;
  against?: string;
  judge?: string;
  questions: number;
  /** Only questions from before this position are taken, so that Start runs the trial that was offered. */
  offer: number;
}

export type TrialPlan = Pick<Trial, "model" | "against" | "judge" | "offer" | "monthly" | "agreement"> & {
  answers: Sized[];
};

/** Chooses the models and the questions, or says why there can be no such trial. It calls no model. */
export async function planTrial(ctx: RequestContext, wish: TrialOptions): Promise<TrialPlan> {
  const { place, services } = ctx;
  if (place.privateThread)
    throw new UserError("A trial never reads a private thread. Run it in a channel or a direct chat.");
  const [catalog, all] = await Promise.all([
    ctx.catalog(),
    services.store.trials.listAnswers(place, new Date(wish.offer / 1000), ANSWERS_READ),
  ]);
  const model = named(catalog, wish.model);
  const against =
    wish.against && wish.against.toLowerCase() !== AUTO
      ? catalog.find(wish.against)
      : incumbent(catalog, all, wish.against);
  if (isSame(model, against))
    throw new UserError(
      `${inlineCode(model.id)} cannot be tried against itself. Name another model, or another with \`--against\`.`,
    );

  const own = all.filter((answer) => answer.model.id === against.id);
  const chosen = await chooseAnswers(services.store, own, wish.questions);
  if (chosen.length < LIMITS.trialQuestions.least)
    throw new UserError(
      `A trial needs ${LIMITS.trialQuestions.least} questions that ${inlineCode(against.id)} has answered here, and there ${chosen.length === 1 ? "is" : "are"} ${pluralize(chosen.length, "usable question")}. Trivial, repeated and edited ones do not count, nor does a blind comparison before Reveal.`,
    );
  const answers = await sized(services.store, place, model, chosen);
  const judging = await chooseJudge(ctx, catalog, [model, against], wish.judge);
  const plan = {
    model,
    against,
    ...judging,
    offer: wish.offer,
    answers,
    monthly: monthlyPace(own, all),
  };
  // On top of its likely cost, a call must find room for its shortest reply in its share of the budget.
  const margin = Array(1 / BACKGROUND_SHARE).fill({ model, tokens: 0 });
  await checkBudgets(ctx, [...callsFor(plan, answers, true), ...margin]);
  return plan;
}

const isSame = (a: CatalogModel, b: CatalogModel): boolean => a.id === b.id || areSameServedModel(a, b);

function named(catalog: Catalog, typed: string): CatalogModel {
  const choice = catalog.choose(typed);
  if (choice === AUTO) throw new UserError("`auto` cannot be tried, nor can it judge. Name a model.");
  return choice;
}

/** The channel's chat model or, under `auto`, the one that has answered most. */
function incumbent(catalog: Catalog, answers: PastAnswer[], auto?: string): CatalogModel {
  const choice = auto ? AUTO : catalog.chatModel();
  if (choice !== AUTO) return choice;
  const answered = ({ id }: CatalogModel): number => answers.filter(({ model }) => model.id === id).length;
  return catalog.models.toSorted((a, b) => answered(b) - answered(a))[0] ?? catalog.first();
}

function monthlyPace(own: PastAnswer[], all: PastAnswer[]): number {
  const ageOf = ({ createdAt }: PastAnswer): number => (Date.now() - +createdAt) / DAY_MS;
  const oldest = all.at(-1);
  const least = all.length < ANSWERS_READ ? PACE_DAYS.least : 1;
  const days = Math.min(PACE_DAYS.most, Math.max(least, oldest ? ageOf(oldest) : 0));
  return Math.round((own.filter((answer) => ageOf(answer) <= days).length * PACE_DAYS.most) / days);
}

/** The one that has agreed most with the team, else the best ranked, else the first listed. */
async function chooseJudge(
  { services: { store }, place }: RequestContext,
  catalog: Catalog,
  parties: CatalogModel[],
  typed?: string,
): Promise<Pick<Trial, "judge" | "agreement">> {
  const isParty = (judge: CatalogModel): boolean => parties.some((party) => isSame(party, judge));
  const wanted = typed ? named(catalog, typed) : undefined;
  if (wanted && isParty(wanted))
    throw new UserError(`${inlineCode(wanted.id)} cannot judge its own answers. Name a third model.`);
  const [judged, voted] = await Promise.all([
    store.comparisons.listJudged(place.workspaceId, COUNTED_COMPARISONS),
    store.comparisons.listVoted(place.workspaceId, COUNTED_COMPARISONS),
  ]);
  const ratings = fitRatings(
    voted.filter((comparison) => !isSealed(comparison)).flatMap((comparison) => winsIn(comparison)),
  );
  const [best] = (wanted ? [wanted] : catalog.eligible.filter((model) => !isParty(model) && !model.internal))
    .map((judge) => {
      const agreement = agreementOf(judged, judge.id);
      // As if each had also agreed once and disagreed once, so that one lucky pair does not win, and an unknown judge beats a bad one.
      return {
        judge,
        agreement,
        trust: (agreement.agreed + 1) / (agreement.pairs + 2),
        rating: ratings.get(judge.id) ?? 0,
      };
    })
    .sort((a, b) => b.trust - a.trust || b.rating - a.rating);
  if (best) return { judge: best.judge, agreement: best.agreement };
  throw new UserError(
    catalog.offered.every(isParty)
      ? "A trial needs a third model to judge, and there is none here. `/quorum admin models add` adds one."
      : "A trial needs a third model to judge. Name one with `--judge`.",
  );
}
