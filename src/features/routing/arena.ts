import { deriveId } from "../../domain/ids.js";
import type { CatalogModel } from "../../domain/model.js";
import { AVERAGE_RATING, chanceToBeat, fitRatings, type PairwiseWin } from "../ranking/bradley-terry.js";
import { type VotedComparison, votesToWins } from "../ranking/ranking.js";
import type { RoutingEvidence } from "./rank.js";

type ArenaEvidence = Pick<RoutingEvidence, "category" | "voted" | "recent">;

/**
 * Each model starts with this many evenly split games (head-to-head results). The leaderboard uses fewer, but
 * here one early loss must not stop a model from being picked.
 */
const PRIOR_GAMES = 3;
/** The standard error of a rating, in points, after one game between equal models. */
const ONE_GAME_STANDARD_ERROR = 350;

/**
 * Returns how many standard errors to add to a model's rating: from 0.65 to 1.35, depending on the seed. The
 * variation breaks ties, and changes the pairs even while no new votes arrive.
 */
const explorationFactor = (seed: string, modelId: string): number =>
  0.65 + 0.7 * (Number.parseInt(deriveId(seed, "arena", modelId).slice(0, 8), 16) / 2 ** 32);

/**
 * Chooses the two models for an arena comparison, in which people vote on a pair that Quorum picks. They are
 * the two that could most plausibly be the best in the task category, among the pairs that pass `isAllowed`.
 * Returns undefined if no pair passes.
 */
export function chooseArenaMatch(
  models: CatalogModel[],
  evidence: ArenaEvidence,
  seed: string,
  isAllowed: (pair: CatalogModel[]) => boolean = () => true,
): CatalogModel[] | undefined {
  const order = sortByUpperBound(models, evidence, seed);
  for (const [index, first] of order.entries()) {
    const second = order.slice(index + 1).find((other) => isAllowed([first, other]));
    if (second) return [first, second];
  }
  return undefined;
}

/**
 * Sorts models by the upper confidence bound of their rating, highest first. Models that were never compared
 * come before all others.
 */
function sortByUpperBound(
  models: CatalogModel[],
  { category, voted, recent }: ArenaEvidence,
  seed: string,
): CatalogModel[] {
  const wins = [
    // Votes on one comparison share its answers, so each additional vote carries less weight.
    ...voted
      .filter((comparison) => comparison.category === category)
      .flatMap((comparison) => votesToWins(comparison, 1 / Math.sqrt(comparison.votes.length))),
    ...recent.flatMap(failuresToWins),
  ];
  const ratings = fitRatings(wins, PRIOR_GAMES / 2);
  const ratingOf = (id: string): number => ratings.get(id) ?? AVERAGE_RATING;
  // A game between equal models counts as 1. A game whose result was predictable says little, and counts for
  // less.
  const effectiveGames = new Map<string, number>();
  for (const { winner, loser, weight } of wins) {
    const chance = chanceToBeat(ratingOf(winner), ratingOf(loser));
    for (const id of [winner, loser])
      effectiveGames.set(id, (effectiveGames.get(id) ?? 0) + 4 * weight * chance * (1 - chance));
  }
  const compared = new Set(
    [...voted, ...recent].flatMap(({ entrants }) => entrants.map(({ modelId }) => modelId)),
  );
  return models
    .map((model) => {
      const standardError =
        ONE_GAME_STANDARD_ERROR / Math.sqrt(PRIOR_GAMES + (effectiveGames.get(model.id) ?? 0));
      const upperBound = ratingOf(model.id) + standardError * explorationFactor(seed, model.id);
      return { model, upperBound, isNew: Number(!compared.has(model.id)) };
    })
    .sort((a, b) => b.isNew - a.isNew || b.upperBound - a.upperBound)
    .map(({ model }) => model);
}

/**
 * Counts a failed answer as a loss to every complete answer. A model that always fails gets no votes, so its
 * rating would otherwise stay uncertain and the arena would keep picking it.
 */
function failuresToWins({ entrants }: VotedComparison): PairwiseWin[] {
  return entrants
    .filter(({ status }) => status === "error")
    .flatMap((loser) =>
      entrants
        .filter(({ status }) => status === "complete")
        .map((winner) => ({ winner: winner.modelId, loser: loser.modelId, weight: 1 })),
    );
}
