import type { Category } from "../../domain/categories.js";
import type { Comparison } from "../../domain/comparison.js";
import { formatCost, formatSeconds, inlineCode, pluralize } from "../../support/text.js";
import { AVERAGE_RATING, chanceToBeat, findConnectedModels } from "./bradley-terry.js";
import { areVotesEmbargoed, computeStandings, type Standing, votesToWins } from "./ranking.js";

const BAR_WIDTH = 12;
/** With fewer comparisons, resampling gives no useful interval, so the leaderboard names no leader. */
const MIN_COMPARISONS_FOR_CONCLUSION = 10;

/** The category name that selects the leaderboard of image models. */
export const IMAGES_CATEGORY = "images";

export interface Leaderboard {
  /**
   * The standings, grouped by which models are linked by votes. The largest group comes first, and each group
   * is sorted best first.
   */
  groups: Standing[][];
  summary: string;
  conclusion: string;
}

/**
 * Ranks the models by the votes on these comparisons. The caller has already filtered by `category`, which
 * only affects the wording. `mayShow` hides a model's row without changing the other models' ratings.
 */
export function buildLeaderboard(
  allComparisons: Comparison[],
  category: Category | typeof IMAGES_CATEGORY | undefined,
  mayShow: (modelId: string) => boolean,
): Leaderboard {
  // Recent votes on a comparison whose models are still hidden are embargoed: a change in the ranking would
  // show which model a vote went to.
  const comparisons = allComparisons.filter((comparison) => !areVotesEmbargoed(comparison));
  const votes = allComparisons.flatMap((comparison) => comparison.votes);
  const countedVotes = comparisons.flatMap((comparison) => comparison.votes);
  const embargoedCount = votes.length - countedVotes.length;
  const noneCount = countedVotes.filter(({ choice }) => choice === "none").length;
  const summary =
    `${pluralize(votes.length, "vote")} on ${pluralize(allComparisons.length, "comparison")}${category ? ` in ${category}` : ""}` +
    `${noneCount > 0 ? `, ${noneCount} of them "None is good"` : ""}${embargoedCount > 0 ? `, ${embargoedCount} of them blind and not ranked until Reveal` : ""}.`;
  const rows = computeStandings(comparisons).filter(({ modelId }) => mayShow(modelId));
  if (rows.length === 0)
    return {
      groups: [],
      summary,
      conclusion: `Too few to tell: run ${category === IMAGES_CATEGORY ? "`/quorum draw --blind`" : "`/compare`"}, and vote under the answers.`,
    };

  const groups = findConnectedModels(comparisons.flatMap((comparison) => votesToWins(comparison)))
    .map((set) => rows.filter(({ modelId }) => set.has(modelId)))
    .filter(({ length }) => length > 0)
    .sort((a, b) => b.length - a.length);
  const conclusion =
    groups.length > 1
      ? "Too few to tell: these groups of models never met, so ratings compare only within a group."
      : describeLeader(rows, comparisons.length);
  return { groups, summary, conclusion };
}

export const buildLeaderboardText = (...args: Parameters<typeof buildLeaderboard>): string =>
  formatLeaderboard(buildLeaderboard(...args));

export function formatLeaderboard({ groups, summary, conclusion }: Leaderboard): string {
  if (groups.length === 0) return `${summary} ${conclusion}`;
  return [
    `${summary} ${conclusion}`,
    ...groups.map(
      (set) => `\`\`\`\n${set.map((row, index) => describeStanding(row, index)).join("\n")}\n\`\`\``,
    ),
    "A bar is the chance of beating an average model. Brackets hold the 95% interval; time and cost are medians.",
  ].join("\n\n");
}

function describeLeader([first, second]: Standing[], comparisonCount: number): string {
  if (comparisonCount < MIN_COMPARISONS_FOR_CONCLUSION || !first || !second)
    return "Too few to tell which is best.";
  if (first.low > second.high) return `${inlineCode(first.modelId)} is clearly ahead.`;
  return `${inlineCode(first.modelId)} leads, but there are too few to tell it from ${inlineCode(second.modelId)} for sure.`;
}

/** Formats one leaderboard row as two short lines, which fit a phone's screen. */
export function describeStanding(
  { modelId, rating, low, high, votes, votesWon, medianMs, medianCost }: Standing,
  index: number,
  unit = "vote",
): string {
  const filled = Math.round(chanceToBeat(rating, AVERAGE_RATING) * BAR_WIDTH);
  const facts = [
    `won ${votesWon} of ${pluralize(votes, unit)}`,
    formatSeconds(medianMs ?? 0),
    formatCost(medianCost),
  ];
  return (
    `${index + 1}. ${modelId} · ${facts.join(" · ")}\n` +
    `   ${"█".repeat(filled).padEnd(BAR_WIDTH, "░")} ${Math.round(rating)} (${Math.round(low)} to ${Math.round(high)})`
  );
}
