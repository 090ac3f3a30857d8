import { chanceToBeat, fitRatings, type PairwiseWin } from "../ranking/bradley-terry.js";
import { type VotedComparison, votesToWins } from "../ranking/ranking.js";

/** The significance threshold, in standard deviations. Chance alone exceeds it once in fifty times. */
const Z_THRESHOLD = 2.05;
/** The assumed correlation between two people's votes on one comparison, since both read the same answers. */
const VOTE_CORRELATION = 0.25;
/** A prior just large enough to keep an unbeaten model's rating finite. */
const PRIOR = 0.1;

/**
 * Converts votes to wins that weigh less than 1, because the wins are not independent: votes on one
 * comparison share its answers, and the wins from one vote share a winner.
 */
function toDiscountedWins(comparison: VotedComparison): PairwiseWin[] {
  const { votes, entrants } = comparison;
  return votesToWins(
    comparison,
    2 / Math.max(2, entrants.length) / (1 + VOTE_CORRELATION * (votes.length - 1)),
  );
}

/**
 * Fits one set of ratings to the wins. Returns how well the ratings explain the wins, and how many ratings
 * were free to vary.
 */
function measureFit(wins: PairwiseWin[]): { logLikelihood: number; degreesOfFreedom: number } {
  const ratings = fitRatings(wins, PRIOR);
  const logLikelihood = wins.reduce(
    (sum, { winner, loser, weight }) =>
      sum + weight * Math.log(chanceToBeat(ratings.get(winner) ?? 0, ratings.get(loser) ?? 0)),
    0,
  );
  return { logLikelihood, degreesOfFreedom: Math.max(0, ratings.size - 1) };
}

/**
 * Tests whether the models rank differently in different task categories. This is a likelihood-ratio test of
 * one ranking per category against one ranking for all. If the categories do not differ, splitting by
 * category would only leave each ranking with fewer votes.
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
  // The Wilson-Hilferty cube root makes a chi-squared variable approximately normal.
  const variance = 2 / (9 * extraDegreesOfFreedom);
  return Math.cbrt(testStatistic / extraDegreesOfFreedom) > 1 - variance + Z_THRESHOLD * Math.sqrt(variance);
}
