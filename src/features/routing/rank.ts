import type { Category } from "../../domain/categories.js";
import { blendedPrice, type CatalogModel } from "../../domain/model.js";
import { AVERAGE_RATING, chanceToBeat, fitRatings } from "../ranking/bradley-terry.js";
import {
  completeAnswersBy,
  countVotesInvolving,
  median,
  type VotedComparison,
  votesToWins,
} from "../ranking/ranking.js";
import { categoriesDiffer } from "./categories-differ.js";

/**
 * What the router weighs when it picks a model for a question. `votes` are people's votes in comparisons of
 * answers, and `profile` is an admin's mark for the model.
 */
export const ROUTER_FACTORS = ["votes", "profile", "price", "speed"] as const;
type Factor = (typeof ROUTER_FACTORS)[number];

/**
 * The weights of the four factors, of which only the ratios matter. `margin` is the lead in score, from 0 to
 * 1, that another model needs in order to replace a thread's current model.
 */
export type RouterSettings = Record<Factor | "margin", number>;
export const DEFAULT_ROUTER: RouterSettings = {
  votes: 0.5,
  profile: 0.25,
  price: 0.15,
  speed: 0.1,
  margin: 0.1,
};

/** Everything that the router knows about the models, for one task category. */
export interface RoutingEvidence {
  category: Category;
  voted: VotedComparison[];
  /** Whether the votes show that models rank differently by category. Computed from `voted` if unset. */
  isSplitByCategory?: boolean;
  /** The latest comparisons, with or without votes. They supply the response times. */
  recent: VotedComparison[];
  /** Returns the mark out of 10 that an admin has given the model in this category. */
  profile(modelId: string): number | undefined;
  router: RouterSettings;
}

export interface RankedModel {
  model: CatalogModel;
  score: number;
  /** Each factor's contribution to `score`. */
  weightedScores: Record<Factor, number>;
}

/** The score of a factor for which there is no data. */
const NEUTRAL = 0.5;
/**
 * When the categories differ, the votes from all other categories together weigh as much as this many
 * comparisons. They give a starting point that the category's own votes soon outweigh.
 */
const OTHER_CATEGORIES_TOTAL_WEIGHT = 3;
/**
 * With this many votes on a model, its vote score lies halfway between neutral and what its rating suggests.
 */
const HALF_TRUST_VOTES = 4;
/** A model scores 0 for price or speed at this multiple of the best price or time. */
const ZERO_SCORE_MULTIPLE = { price: 100, speed: 10 };
/** Added to every price (dollars) and time (ms), so that a free or instant model is not infinitely better. */
const OFFSET = { price: 0.05, speed: 100 };

/** Ranks models, best first, by a weighted mean of four factors that are each scored from 0 to 1. */
export function rankModels(models: CatalogModel[], evidence: RoutingEvidence): RankedModel[] {
  const { router, recent, profile } = evidence;
  const scores: Record<Factor, number[]> = {
    votes: computeVoteScores(models, evidence),
    profile: models.map(({ id }) => (profile(id) ?? NEUTRAL * 10) / 10),
    price: scoreLowerAsBetter(
      models.map((model) => blendedPrice(model) ?? undefined),
      OFFSET.price,
      ZERO_SCORE_MULTIPLE.price,
    ),
    speed: scoreLowerAsBetter(
      models.map(({ id }) => median(completeAnswersBy(recent, id).map(({ ms }) => ms))),
      OFFSET.speed,
      ZERO_SCORE_MULTIPLE.speed,
    ),
  };
  const totalWeight = ROUTER_FACTORS.reduce((sum, factor) => sum + router[factor], 0) || 1;
  return models
    .map((model, index) => {
      const weightedScore = (factor: Factor): number =>
        ((scores[factor][index] ?? NEUTRAL) * router[factor]) / totalWeight;
      const weightedScores = {
        votes: weightedScore("votes"),
        profile: weightedScore("profile"),
        price: weightedScore("price"),
        speed: weightedScore("speed"),
      };
      return {
        model,
        weightedScores,
        score: ROUTER_FACTORS.reduce((sum, factor) => sum + weightedScores[factor], 0),
      };
    })
    .sort((a, b) => b.score - a.score);
}

/**
 * Scores each model as twice its chance of beating the best-rated candidate. The score is pulled toward
 * neutral while the model has few votes.
 */
function computeVoteScores(
  models: CatalogModel[],
  { category, voted, isSplitByCategory = categoriesDiffer(voted) }: RoutingEvidence,
): number[] {
  const otherCategoryCount = voted.filter((comparison) => comparison.category !== category).length;
  const otherCategoryWeight = isSplitByCategory
    ? Math.min(0.5, OTHER_CATEGORIES_TOTAL_WEIGHT / otherCategoryCount)
    : 1;
  const ratingsById = fitRatings(
    voted.flatMap((comparison) =>
      votesToWins(comparison, comparison.category === category ? 1 : otherCategoryWeight),
    ),
  );
  const ratings = models.map(({ id }) => ratingsById.get(id) ?? AVERAGE_RATING);
  const best = Math.max(...ratings);
  return models.map(({ id }, index) => {
    const votes = ratingsById.has(id) ? countVotesInvolving(voted, id) : 0;
    const trust = votes / (votes + HALF_TRUST_VOTES);
    return trust * 2 * chanceToBeat(ratings[index] ?? best, best) + (1 - trust) * NEUTRAL;
  });
}

/**
 * Scores values on a logarithmic scale, from 1 for the lowest to 0 at `zeroScoreMultiple` times the lowest.
 * `offset` is added to every value first.
 */
function scoreLowerAsBetter(
  values: (number | undefined)[],
  offset: number,
  zeroScoreMultiple: number,
): number[] {
  const best = Math.min(...values.filter((value) => value !== undefined)) + offset;
  return values.map((value) =>
    value === undefined
      ? NEUTRAL
      : Math.max(0, 1 - Math.log((value + offset) / best) / Math.log(zeroScoreMultiple)),
  );
}

const REASON_BY_FACTOR: Record<Factor, string> = {
  votes: "the team's votes favour it",
  profile: "its profile suits the task",
  price: "it costs less",
  speed: "it is faster",
};

/**
 * Returns the order in which to try the models, and the reason for the first choice. The thread's current
 * model stays first unless another model leads it by more than `margin`.
 */
export function chooseModelOrder(
  ranked: RankedModel[],
  threadModelId: string | undefined,
  margin: number,
): { order: CatalogModel[]; reason: string } {
  const order = ranked.map(({ model }) => model);
  const [best, second] = ranked;
  if (!best || !second) return { order, reason: "it is the only model that can serve this request" };
  const current = ranked.find(({ model }) => model.id === threadModelId);
  if (current && current !== best && best.score - current.score <= margin) {
    return {
      order: [...new Set([current.model, ...order])],
      reason: "it is this thread's model, and no other is clearly better",
    };
  }
  const lead = (factor: Factor): number => best.weightedScores[factor] - second.weightedScores[factor];
  const [decisive] = ROUTER_FACTORS.filter((factor) => lead(factor) > 0).sort((a, b) => lead(b) - lead(a));
  return {
    order,
    reason: decisive
      ? REASON_BY_FACTOR[decisive]
      : "nothing sets the models apart yet, and it is listed first",
  };
}
