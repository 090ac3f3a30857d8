/** A weighted win of one model over another. A tie is recorded as half a win each way. */
export interface PairwiseWin {
  winner: string;
  loser: string;
  weight: number;
}

export const AVERAGE_RATING = 1000;
/** The Elo scale of chess: a lead of 400 points means ten wins for every loss. */
const POINTS_PER_LOG_ODDS = 400 / Math.LN10;
/**
 * Every model is given half a win and half a loss against an average model, so that no rating is infinite.
 */
const DEFAULT_PRIOR = 0.5;
const RESAMPLES = 200;
const Z_95 = 1.96;
const MAX_ROUNDS = 300;
/** A fit ends when no strength changes by more than this fraction in a round. */
const TOLERANCE = 1e-6;

/** Returns the probability that a model with `rating` beats a model rated `other`. */
export const chanceToBeat = (rating: number, other: number): number =>
  1 / (1 + Math.exp((other - rating) / POINTS_PER_LOG_ODDS));

/**
 * Holds groups of wins as cells of a square winner-by-loser matrix, so that ratings can be fitted quickly to
 * many resamples of the groups.
 */
class WinMatrix {
  readonly models: string[];
  private readonly groups: { cell: number; weight: number }[][];

  constructor(groups: PairwiseWin[][]) {
    this.models = [...new Set(groups.flat().flatMap(({ winner, loser }) => [winner, loser]))];
    const index = new Map(this.models.map((model, modelIndex) => [model, modelIndex]));
    const cell = ({ winner, loser }: PairwiseWin): number =>
      (index.get(winner) ?? 0) * index.size + (index.get(loser) ?? 0);
    this.groups = groups.map((wins) => wins.map((win) => ({ cell: cell(win), weight: win.weight })));
  }

  /**
   * Fits ratings, in the order of `models`. There are as many draws as groups, and `pickGroup` returns the
   * index of the group to count for each draw. `prior` returns the weight of each model's imaginary win and
   * loss against an average model.
   */
  fit(pickGroup: (draw: number) => number, prior: () => number): number[] {
    const size = this.models.length;
    const wins = new Float64Array(size * size);
    for (let draw = 0; draw < this.groups.length; draw++) {
      for (const { cell, weight } of this.groups[pickGroup(draw)] ?? [])
        wins[cell] = (wins[cell] ?? 0) + weight;
    }
    const priors = this.models.map(() => ({ won: prior(), lost: prior() }));
    const strengths = new Float64Array(size).fill(1);
    // Maximizes Zermelo's likelihood with the iteration of M. Newman (JMLR 24, 2023), which needs far fewer
    // rounds than Zermelo's own.
    for (let round = 0, largestChange = 1; round < MAX_ROUNDS && largestChange > TOLERANCE; round++) {
      largestChange = 0;
      for (const [i, { won, lost }] of priors.entries()) {
        const strength = strengths[i] ?? 1;
        let numerator = won / (strength + 1);
        let denominator = lost / (strength + 1);
        for (let j = 0; j < size; j++) {
          const other = strengths[j] ?? 1;
          numerator += ((wins[i * size + j] ?? 0) * other) / (strength + other);
          denominator += (wins[j * size + i] ?? 0) / (strength + other);
        }
        strengths[i] = numerator / denominator;
        largestChange = Math.max(largestChange, Math.abs(numerator / denominator / strength - 1));
      }
      rescaleToPrior(strengths, priors);
    }
    const logs = [...strengths].map(Math.log);
    const mean = logs.reduce((sum, log) => sum + log, 0) / size;
    return logs.map((log) => AVERAGE_RATING + POINTS_PER_LOG_ODDS * (log - mean));
  }
}

/**
 * Multiplies all strengths by one factor, found by a Newton step on the prior. Only the prior fixes the
 * overall scale of the strengths, and only weakly, so this step saves hundreds of rounds.
 */
function rescaleToPrior(strengths: Float64Array, priors: { won: number; lost: number }[]): void {
  let slope = 0;
  let curvature = 0;
  for (const [i, { won, lost }] of priors.entries()) {
    const chance = 1 - 1 / ((strengths[i] ?? 1) + 1);
    slope += won - (won + lost) * chance;
    curvature += (won + lost) * chance * (1 - chance);
  }
  const factor = Math.exp(Math.max(-1, Math.min(1, slope / curvature || 0)));
  for (const [i, strength] of strengths.entries()) strengths[i] = strength * factor;
}

/** Fits Bradley-Terry ratings to the wins, and returns them by model id. The ratings average 1000. */
export function fitRatings(wins: PairwiseWin[], prior = DEFAULT_PRIOR): Map<string, number> {
  const matrix = new WinMatrix([wins]);
  const ratings = matrix.fit(
    (draw) => draw,
    () => prior,
  );
  return new Map(matrix.models.map((model, modelIndex) => [model, ratings[modelIndex] ?? AVERAGE_RATING]));
}

/**
 * Returns half the width of each model's 95% confidence interval, by bootstrap.
 *
 * Whole comparisons are resampled, because votes on one comparison share its answers and are not independent.
 * The prior is redrawn too: otherwise an unbeaten model would be unbeaten in every resample, and a handful of
 * wins would look certain. The margin comes from the standard deviation rather than from percentiles, because
 * with few votes a fit overstates the gaps, and percentiles would add that bias a second time.
 */
export function ratingMargins(comparisons: PairwiseWin[][], random: () => number): Map<string, number> {
  const matrix = new WinMatrix(comparisons);
  // Draws from a gamma distribution of shape 1/2, whose mean is the default prior. The lower bound keeps the
  // prior from vanishing.
  const redrawnPrior = (): number =>
    Math.max(0.02, -Math.log(1 - random()) * Math.cos(2 * Math.PI * random()) ** 2);
  const fits = Array.from({ length: RESAMPLES }, () =>
    matrix.fit(() => Math.floor(random() * comparisons.length), redrawnPrior),
  );
  return new Map(
    matrix.models.map((model, modelIndex) => {
      const ratings = fits.map((fit) => fit[modelIndex] ?? AVERAGE_RATING);
      const mean = ratings.reduce((sum, rating) => sum + rating, 0) / RESAMPLES;
      const variance = ratings.reduce((sum, rating) => sum + (rating - mean) ** 2, 0) / (RESAMPLES - 1);
      return [model, Z_95 * Math.sqrt(variance)];
    }),
  );
}

/**
 * Groups the models that are linked by votes, directly or through other models. Ratings from different groups
 * cannot be compared.
 */
export function findConnectedModels(wins: PairwiseWin[]): Set<string>[] {
  let sets: Set<string>[] = [];
  for (const { winner, loser } of wins) {
    const touched = sets.filter((set) => set.has(winner) || set.has(loser));
    if (touched[0]?.has(winner) && touched[0].has(loser)) continue;
    sets = [
      ...sets.filter((set) => !touched.includes(set)),
      new Set([...touched.flatMap((set) => [...set]), winner, loser]),
    ];
  }
  return sets;
}
