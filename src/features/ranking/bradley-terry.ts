/** One side's wins over the other. A tie is half a win each way. */
export interface Win {
  winner: string;
  loser: string;
  weight: number;
}

export const AVERAGE_RATING = 1000;
/** As in chess: 400 points ahead is ten wins for every loss. */
const POINTS_PER_LOG_ODDS = 400 / Math.LN10;
/** Every model is given half a win and half a loss against an average one, so that no rating is infinite. */
const DEFAULT_PRIOR = 0.5;
const RESAMPLES = 200;
const Z_95 = 1.96;
const MAX_ROUNDS = 300;
const TOLERANCE = 1e-6;

export const chanceToBeat = (rating: number, other: number): number =>
  1 / (1 + Math.exp((other - rating) / POINTS_PER_LOG_ODDS));

/** Wins by position in a square table of models, which is what the fit reads. */
class WinMatrix {
  readonly models: string[];
  private readonly groups: { cell: number; weight: number }[][];

  constructor(groups: Win[][]) {
    this.models = [...new Set(groups.flat().flatMap(({ winner, loser }) => [winner, loser]))];
    const index = new Map(this.models.map((model, modelIndex) => [model, modelIndex]));
    const cell = ({ winner, loser }: Win): number =>
      (index.get(winner) ?? 0) * index.size + (index.get(loser) ?? 0);
    this.groups = groups.map((wins) => wins.map((win) => ({ cell: cell(win), weight: win.weight })));
  }

  /** `pick` says which group to count in each place, and `prior` gives each made-up win and loss. */
  fit(pickGroup: (draw: number) => number, prior: () => number): number[] {
    const size = this.models.length;
    const wins = new Float64Array(size * size);
    for (let draw = 0; draw < this.groups.length; draw++) {
      for (const { cell, weight } of this.groups[pickGroup(draw)] ?? [])
        wins[cell] = (wins[cell] ?? 0) + weight;
    }
    const priors = this.models.map(() => ({ won: prior(), lost: prior() }));
    const strengths = new Float64Array(size).fill(1);
    // Zermelo's likelihood, by the iteration of M. Newman (JMLR 24, 2023), which needs far fewer rounds.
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

/** Only the prior holds the strengths' common level, and weakly. One Newton step on it saves hundreds of rounds. */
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

/** Bradley-Terry ratings, averaging 1000. */
export function fitRatings(wins: Win[], prior = DEFAULT_PRIOR): Map<string, number> {
  const matrix = new WinMatrix([wins]);
  const ratings = matrix.fit(
    (draw) => draw,
    () => prior,
  );
  return new Map(matrix.models.map((model, modelIndex) => [model, ratings[modelIndex] ?? AVERAGE_RATING]));
}

/**
 * Half the width of each 95% interval, by drawing whole comparisons again with replacement: votes on one comparison share its
 * answers, so they are not independent. The prior is redrawn too. Otherwise a model that never lost would
 * never lose in any resample either, and a handful of wins would look certain. The spread is
 * used and not the percentiles: with few votes a fit overstates the gaps, and percentiles would add that again.
 */
export function ratingMargins(comparisons: Win[][], random: () => number): Map<string, number> {
  const matrix = new WinMatrix(comparisons);
  // A gamma variate of shape one half, whose mean is the prior; bounded, so that it cannot vanish.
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

/** Sets of models linked by votes. Ratings from different sets say nothing about each other. */
export function findConnectedModels(wins: Win[]): Set<string>[] {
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
