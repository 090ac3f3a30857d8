import { chanceToBeat, fitRatings, type Win } from "../ranking/bradley-terry.js";
import { type VotedComparison, votesToWins } from "../ranking/ranking.js";

/** In standard deviations: chance alone passes it once in fifty times. */
const Z_THRESHOLD = 2.05;
/** How far two people's votes on one comparison go together, since they read the same answers. */
const VOTE_CORRELATION = 0.25;
/** Just enough to keep an unbeaten model's rating finite. */
const PRIOR = 0.1;

/** Votes on one comparison share its answers, and one vote's wins share its winner, so each counts for less than one. */
function toDiscountedWins(comparison: VotedComparison): Win[] {
  const { votes, entrants } = comparison;
  return votesToWins(
    comparison,
    2 / Math.max(2, entrants.length) / (1 + VOTE_CORRELATION * (votes.length - 1)),
  );
}

/** How well one ranking explains these wins, and how many ratings it was free to set. */
function measureFit(wins: Win[]): { logLikelihood: number; degreesOfFreedom: number } {
  const ratings = fitRatings(wins, PRIOR);
  const logLikelihood = wins.reduce(
    (sum, { winner, loser, weight }) =>
      sum + weight * Math.log(chanceToBeat(ratings.get(winner) ?? 0, ratings.get(loser) ?? 0)),
    0,
  );
  return { logLikelihood, degreesOfFreedom: Math.max(0, ratings.size - 1) };
}

/**
 * Whether a ranking for each category explains the votes better than one for all, by more than its extra freedom would
 * anyway: a likelihood-ratio test. Where they do not differ, splitting only thins the votes.
 */
export function categoriesDiffer(voted: VotedComparison[]): boolean {
  const categories = [...new Set(voted.map(({ category }) => category))];
  const groups = categories.map((name) =>
    voted.filter(({ category }) => category === name).flatMap(toDiscountedWins),
  );
  const [pooledFit, categoryFits] = [measureFit(groups.flat()), groups.map(measureFit)];
  const testStatistic =
    2 * categoryFits.reduce((sum, { logLikelihood }) => sum + logLikelihood, -pooledFit.logLikelihood);
  const extraDegreesOfFreedom = categoryFits.reduce(
    (sum, fit) => sum + fit.degreesOfFreedom,
    -pooledFit.degreesOfFreedom,
  );
  if (extraDegreesOfFreedom <= 0) return false;
  // Wilson and Hilferty's cube root makes a chi-squared variable nearly normal.
  const variance = 2 / (9 * extraDegreesOfFreedom);
  return Math.cbrt(testStatistic / extraDegreesOfFreedom) > 1 - variance + Z_THRESHOLD * Math.sqrt(variance);
}
