import type { Category } from "../../domain/categories.js";
import type { Comparison } from "../../domain/comparison.js";
import { formatCost, formatSeconds, inlineCode, pluralize } from "../../support/text.js";
import { AVERAGE_RATING, chanceToBeat, linkedSets } from "./bradley-terry.js";
import { isSealed, type Standing, standings, winsIn } from "./ranking.js";

const BAR_WIDTH = 12;
/** Fewer comparisons than this cannot be resampled to any purpose. */
const ENOUGH_COMPARISONS = 10;

/** The board of the models that draw. */
export const IMAGES = "images";

export interface Board {
  /** Models that have met, best first. The largest group comes first. */
  groups: Standing[][];
  total: string;
  verdict: string;
}

/** `mayShow` hides a model's row without changing the others' ratings. */
export function boardOf(
  all: Comparison[],
  category: Category | typeof IMAGES | undefined,
  mayShow: (modelId: string) => boolean,
): Board {
  const comparisons = all.filter((comparison) => !isSealed(comparison));
  const votes = all.flatMap((comparison) => comparison.votes);
  const counted = comparisons.flatMap((comparison) => comparison.votes);
  const sealed = votes.length - counted.length;
  const none = counted.filter(({ choice }) => choice === "none").length;
  const total =
    `${pluralize(votes.length, "vote")} on ${pluralize(all.length, "comparison")}${category ? ` in ${category}` : ""}` +
    `${none > 0 ? `, ${none} of them "None is good"` : ""}${sealed > 0 ? `, ${sealed} of them blind and not ranked until Reveal` : ""}.`;
  const rows = standings(comparisons).filter(({ modelId }) => mayShow(modelId));
  if (rows.length === 0)
    return {
      groups: [],
      total,
      verdict: `Too few to tell: run ${category === IMAGES ? "`/quorum draw --blind`" : "`/compare`"}, and vote under the answers.`,
    };

  const groups = linkedSets(comparisons.flatMap((comparison) => winsIn(comparison)))
    .map((set) => rows.filter(({ modelId }) => set.has(modelId)))
    .filter(({ length }) => length > 0)
    .sort((a, b) => b.length - a.length);
  const verdict =
    groups.length > 1
      ? "Too few to tell: these groups of models never met, so ratings compare only within a group."
      : verdictOn(rows, comparisons.length);
  return { groups, total, verdict };
}

export const leaderboard = (...asked: Parameters<typeof boardOf>): string => describeBoard(boardOf(...asked));

export function describeBoard({ groups, total, verdict }: Board): string {
  if (groups.length === 0) return `${total} ${verdict}`;
  return [
    `${total} ${verdict}`,
    ...groups.map(
      (set) => `\`\`\`\n${set.map((row, index) => describeStanding(row, index)).join("\n")}\n\`\`\``,
    ),
    "A bar is the chance of beating an average model. Brackets hold the 95% interval; time and cost are medians.",
  ].join("\n\n");
}

function verdictOn([first, second]: Standing[], comparisons: number): string {
  if (comparisons < ENOUGH_COMPARISONS || !first || !second) return "Too few to tell which is best.";
  if (first.low > second.high) return `${inlineCode(first.modelId)} is clearly ahead.`;
  return `${inlineCode(first.modelId)} leads, but there are too few to tell it from ${inlineCode(second.modelId)} for sure.`;
}

/** Two short lines, which fit a phone. */
export function describeStanding(
  { modelId, rating, low, high, votes, medianMs, medianCost }: Standing,
  index: number,
  counted = "vote",
): string {
  const filled = Math.round(chanceToBeat(rating, AVERAGE_RATING) * BAR_WIDTH);
  const facts = [pluralize(votes, counted), formatSeconds(medianMs ?? 0), formatCost(medianCost)];
  return (
    `${index + 1}. ${modelId} · ${facts.join(" · ")}\n` +
    `   ${"█".repeat(filled).padEnd(BAR_WIDTH, "░")} ${Math.round(rating)} (${Math.round(low)} to ${Math.round(high)})`
  );
}
