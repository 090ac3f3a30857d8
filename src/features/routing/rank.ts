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

export const ROUTER_FACTORS = ["votes", "profile", "price", "speed"] as const;
type Factor = (typeof ROUTER_FACTORS)[number];

/** Only the ratios of the four weights matter. `margin` is the lead, out of 1, that takes a thread from its model. */
export type RouterSettings = Record<Factor | "margin", number>;
export const DEFAULT_ROUTER: RouterSettings = {
  votes: 0.5,
  profile: 0.25,
  price: 0.15,
  speed: 0.1,
  margin: 0.1,
};

export interface RoutingEvidence {
  category: Category;
  voted: VotedComparison[];
  /** Whether the votes show that the categories differ. Unset, it is worked out from them. */
  isSplitByCategory?: boolean;
  /** The latest comparisons, voted on or not, for their timings. */
  recent: VotedComparison[];
  /** The admin's mark out of 10. */
  profile(modelId: string): number | undefined;
  router: RouterSettings;
}

export interface RankedModel {
  model: CatalogModel;
  score: number;
  /** Each factor's share of the score. */
  weightedScores: Record<Factor, number>;
}

/** The score of a factor of which nothing is known. */
const NEUTRAL = 0.5;
/** Where the categories differ, votes in all other categories together count as this many comparisons: a starting point, soon outweighed. */
const OTHER_CATEGORIES_WORTH = 3;
/** With this many votes on a model, its rating is half believed. */
const HALF_TRUST_VOTES = 4;
/** The multiples of the best price, and of the best time, that score nothing. */
const ZERO_SCORE_MULTIPLE = { price: 100, speed: 10 };

/** Best first. Every factor is scored from 0 to 1. */
export function rankModels(models: CatalogModel[], evidence: RoutingEvidence): RankedModel[] {
  const { router, recent, profile } = evidence;
  const scores: Record<Factor, number[]> = {
    votes: voteScores(models, evidence),
    profile: models.map(({ id }) => (profile(id) ?? NEUTRAL * 10) / 10),
    // A few cents are added, so that a free model is not infinitely cheaper than the rest.
    price: scoreLowerAsBetter(
      models.map((model) => blendedPrice(model) ?? undefined),
      0.05,
      ZERO_SCORE_MULTIPLE.price,
    ),
    speed: scoreLowerAsBetter(
      models.map(({ id }) => median(completeAnswersBy(recent, id).map(({ ms }) => ms))),
      100,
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

/** Twice the chance of beating the best candidate, drawn toward neutral while the votes are few. */
function voteScores(
  models: CatalogModel[],
  { category, voted, isSplitByCategory = categoriesDiffer(voted) }: RoutingEvidence,
): number[] {
  const otherCategoryCount = voted.filter((comparison) => comparison.category !== category).length;
  const otherCategoryWeight = isSplitByCategory
    ? Math.min(0.5, OTHER_CATEGORIES_WORTH / otherCategoryCount)
    : 1;
  const fitted = fitRatings(
    voted.flatMap((comparison) =>
      votesToWins(comparison, comparison.category === category ? 1 : otherCategoryWeight),
    ),
  );
  const ratings = models.map(({ id }) => fitted.get(id) ?? AVERAGE_RATING);
  const best = Math.max(...ratings);
  return models.map(({ id }, index) => {
    const votes = fitted.has(id) ? countVotesInvolving(voted, id) : 0;
    const trust = votes / (votes + HALF_TRUST_VOTES);
    return trust * 2 * chanceToBeat(ratings[index] ?? best, best) + (1 - trust) * NEUTRAL;
  });
}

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

/** The order in which to try the models, and why the first is first. */
export function chooseModelOrder(
  ranked: RankedModel[],
  threadModelId: string | undefined,
  margin: number,
): { order: CatalogModel[]; why: string } {
  const order = ranked.map(({ model }) => model);
  const [best, second] = ranked;
  if (!best || !second) return { order, why: "it is the only model that can serve this request" };
  const current = ranked.find(({ model }) => model.id === threadModelId);
  if (current && current !== best && best.score - current.score <= margin) {
    return {
      order: [...new Set([current.model, ...order])],
      why: "it is this thread's model, and no other is clearly better",
    };
  }
  const lead = (factor: Factor): number => best.weightedScores[factor] - second.weightedScores[factor];
  const [decisive] = ROUTER_FACTORS.filter((factor) => lead(factor) > 0).sort((a, b) => lead(b) - lead(a));
  return {
    order,
    why: decisive ? REASON_BY_FACTOR[decisive] : "nothing sets the models apart yet, and it is listed first",
  };
}
