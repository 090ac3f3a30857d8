import { countPairs, type TrialScore } from "../../domain/trial.js";
import { type Score, wilsonInterval, winShareInterval } from "./stopping-rule.js";

/** The number of standard errors in a one-sided 95% bound. */
const ONE_SIDED_Z = 1.645;
/** "No worse" needs this lower bound on the new model's share of the pairs that had a winner. */
export const NO_WORSE_SHARE = 0.4;
/** With fewer pairs that had a winner, Wilson's bounds are too narrow: two wins would pass as "no worse". */
export const MIN_DECIDED_PAIRS = 6;
/**
 * How far a judge's share typically lies from the share that people would give, however many pairs it sees.
 */
const JUDGE_BIAS = 0.08;
/** The variance of one pair's outcome between models that are about equal. */
const PAIR_VARIANCE = 0.25;

export type Verdict = "better" | "noWorse" | "couldNotTell" | "worse";

/** How much each verdict claims. */
const STRENGTH: Record<Verdict, number> = { couldNotTell: 0, noWorse: 1, better: 2, worse: 2 };

/** `failed` counts the losses in which the new model gave no answer. */
type JudgeScore = TrialScore & { failed?: number };

export interface Conclusion {
  verdict: Verdict;
  /** The score that the verdict rests on. It is fractional if it combines the judge's and people's. */
  score: Score;
  /** Whether that score includes people's votes. */
  isCombined: boolean;
}

/** Whether a verdict is evidence enough to switch to the new model. */
export const hasPassed = (verdict: Verdict): boolean => verdict === "better" || verdict === "noWorse";

/** Counts the pairs that had a winner. */
export const countDecided = ({ wins, losses }: Score): number => wins + losses;

/** Returns the share of wins among the pairs that had a winner. NaN if none had. */
export const winShare = ({ wins, losses }: Score): number => wins / (wins + losses);

/** Returns the lower and the upper one-sided 95% bound on `winShare`. */
export const oneSidedBounds = (score: Score): [low: number, high: number] =>
  wilsonInterval(score, ONE_SIDED_Z);

function toVerdict(score: Score, [low, high]: [number, number]): Verdict {
  if (countDecided(score) < MIN_DECIDED_PAIRS) return "couldNotTell";
  if (low > 0.5) return "better";
  if (high < 0.5) return "worse";
  return oneSidedBounds(score)[0] >= NO_WORSE_SHARE ? "noWorse" : "couldNotTell";
}

/**
 * Draws a trial's conclusion from the judge's score at its last look, and from people's votes if there are
 * any.
 */
export function concludeTrial(look: number, judge: JudgeScore, people?: TrialScore): Conclusion {
  const byJudge = {
    verdict: toVerdict(judge, winShareInterval(look, judge)),
    score: judge,
    isCombined: false,
  };
  if (!people || countDecided(people) === 0) return byJudge;
  // People vote on the same pairs as the judge, so the two counts must not add up to the minimum.
  if (Math.max(countDecided(judge), countDecided(people)) < MIN_DECIDED_PAIRS) return byJudge;
  const votes = withFailures(people, judge);
  const score = combineByPrecision(judge, votes);
  const combined = { verdict: toVerdict(score, oneSidedBounds(score)), score, isCombined: true };
  // The two rules have different bounds, so the first few votes could move the verdict against their own
  // direction. Votes therefore weaken it only if they lean its way less than the judge did, and make it
  // "better" or "worse" only if they lean that way.
  const leadOver = (share: number, { verdict }: Conclusion): number =>
    (verdict === "worse" ? -1 : 1) * (winShare(votes) - share);
  const gain = STRENGTH[combined.verdict] - STRENGTH[byJudge.verdict];
  if (gain < 0 && leadOver(winShare(judge), byJudge) >= 0) return byJudge;
  if (gain > 0 && combined.verdict !== "noWorse" && leadOver(0.5, combined) <= 0) return byJudge;
  return combined;
}

/**
 * Adds the new model's failures to people's score, in proportion to the pairs that they voted on. People see
 * only the pairs that have two answers, so a model that often fails would otherwise look better than it is.
 */
function withFailures(people: TrialScore, judge: JudgeScore): Score {
  const { failed = 0 } = judge;
  const votedShare = Math.min(1, countPairs(people) / Math.max(1, countPairs(judge) - failed));
  return { wins: people.wins, losses: people.losses + failed * votedShare };
}

/**
 * Combines the two shares, each weighted by the inverse of its variance. The judge's variance includes its
 * bias, which makes 40 of its pairs worth about 20 votes, and no number of them worth more than 39.
 */
function combineByPrecision(judge: Score, people: Score): Score {
  const weight = 1 / (1 + (countDecided(judge) * JUDGE_BIAS ** 2) / PAIR_VARIANCE);
  return { wins: people.wins + weight * judge.wins, losses: people.losses + weight * judge.losses };
}
