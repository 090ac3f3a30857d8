import { deriveId } from "../../domain/ids.js";
import type { CatalogModel } from "../../domain/model.js";
import { AVERAGE_RATING, chanceToBeat, fitRatings, type Win } from "../ranking/bradley-terry.js";
import { type VotedComparison, votesToWins } from "../ranking/ranking.js";
import type { RoutingEvidence } from "./rank.js";

type ArenaEvidence = Pick<RoutingEvidence, "category" | "voted" | "recent">;

/** Each model starts with this many even games, more than on the leaderboard, so that one early loss does not bench it. */
const PRIOR_GAMES = 3;
/** In rating points: the standard error that one even game leaves. */
const ONE_GAME_STANDARD_ERROR = 350;

/** The standard errors added to a rating: about one. The spread breaks ties, and varies the pairs while no vote comes. */
const explorationFactor = (seed: string, modelId: string): number =>
  0.65 + 0.7 * (Number.parseInt(deriveId(seed, "arena", modelId).slice(0, 8), 16) / 2 ** 32);

/** The two models that could most plausibly be the category's best, of the pairs that are `allowed`. */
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

/** Models that were never compared, and then the rest, by how good each may yet turn out to be. */
function sortByUpperBound(
  models: CatalogModel[],
  { category, voted, recent }: ArenaEvidence,
  seed: string,
): CatalogModel[] {
  const wins = [
    // Votes on one comparison share its answers, so each further one says less.
    ...voted
      .filter((comparison) => comparison.category === category)
      .flatMap((comparison) => votesToWins(comparison, 1 / Math.sqrt(comparison.votes.length))),
    ...recent.flatMap(failuresToWins),
  ];
  const ratings = fitRatings(wins, PRIOR_GAMES / 2);
  const ratingOf = (id: string): number => ratings.get(id) ?? AVERAGE_RATING;
  // A game whose result was foregone says little. An even one counts as 1.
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
      return { model, hope: upperBound, isNew: Number(!compared.has(model.id)) };
    })
    .sort((a, b) => b.isNew - a.isNew || b.hope - a.hope)
    .map(({ model }) => model);
}

/** A model that only fails gets no votes. Unless failing counted as losing, it would stay in doubt and keep being picked. */
function failuresToWins({ entrants }: VotedComparison): Win[] {
  return entrants
    .filter(({ status }) => status === "error")
    .flatMap((loser) =>
      entrants
        .filter(({ status }) => status === "complete")
        .map((winner) => ({ winner: winner.modelId, loser: loser.modelId, weight: 1 })),
    );
}
