import { DEMO_PROVIDER } from "../../catalog/base-catalog.js";
import { type Chart, MAX_CHART_LABEL_LENGTH } from "../../files/chart.js";
import { formatCost, pluralize, truncateLine } from "../../support/text.js";
import { AVERAGE_RATING } from "./bradley-terry.js";
import type { Standing } from "./ranking.js";

const MAX_ROWS = 12;
const WIDTH = 400;
const BLUE = "#2457c5";

/**
 * Builds a Vega-Lite chart with two panels: ratings with their intervals, and rating against cost. Each of
 * `groups` holds models that votes link to each other, best first. Only the first group is drawn, because
 * ratings from different groups cannot be compared.
 */
export function buildLeaderboardChart(groups: Standing[][], summary: string): Chart {
  const rows = (groups[0] ?? []).slice(0, MAX_ROWS).map((row, index) => ({
    ...row,
    rank: index + 1,
    label: `${index + 1}. ${truncateLine(row.modelId, MAX_CHART_LABEL_LENGTH)}`,
  }));
  const priced = rows.filter(({ medianCost }) => medianCost !== undefined);
  const omittedCount = groups.flat().length - rows.length;
  const isDemo = rows.some(({ modelId }) => modelId.startsWith(`${DEMO_PROVIDER.name}:`));
  const title = `Leaderboard${isDemo ? " (demo data)" : ""}`;
  const subtitle = [
    summary,
    ...(omittedCount > 0
      ? [`Not shown: ${pluralize(omittedCount, "model")} that ranked lower or never met these.`]
      : []),
    ...(priced.length < rows.length
      ? [`Cost is unknown for ${pluralize(rows.length - priced.length, "model")}.`]
      : []),
  ];
  const rating = { field: "rating", type: "quantitative", scale: { zero: false, padding: 16 } } as const;
  const ticks = { format: "d", tickCount: 5 };
  const y = {
    field: "label",
    type: "nominal",
    sort: null,
    title: null,
    axis: { labels: false, grid: true },
  } as const;
  const x = { ...rating, axis: ticks, title: "Rating, with its 95% interval" };

  const ratingPanel = {
    width: WIDTH,
    height: { step: 38 },
    data: { values: rows },
    layer: [
      {
        mark: { type: "rule", color: "#c8ced6", strokeDash: [3, 3] as number[] } as const,
        encoding: { x: { datum: AVERAGE_RATING, type: "quantitative" } as const },
      },
      {
        mark: { type: "rule", color: "#a9c0ee", strokeWidth: 5, strokeCap: "round" } as const,
        encoding: { y, x: { ...x, field: "low" }, x2: { field: "high" } },
      },
      { mark: { type: "circle", color: BLUE, size: 110, opacity: 1 } as const, encoding: { y, x } },
      // Names go above their bars, because a column of names would take half of a phone's width.
      {
        mark: { type: "text", align: "left", dy: -15, fontSize: 13 } as const,
        encoding: { y, x: { value: 0 }, text: { field: "label" } },
      },
    ],
  };
  // Points are labelled with their rank, because names would overlap.
  const costPanel = {
    width: WIDTH,
    height: 150,
    data: { values: priced },
    encoding: {
      x: {
        field: "medianCost",
        type: "quantitative",
        title: "Median cost of an answer",
        scale: {
          domain: [0, 1.1 * Math.max(...priced.map(({ medianCost = 0 }) => medianCost)) || 0.01] as number[],
        },
        axis: { format: "$~f", tickCount: 4 },
      } as const,
      y: { ...rating, axis: ticks, title: "Rating" },
    },
    layer: [
      { mark: { type: "circle", color: BLUE, size: 380, opacity: 1, stroke: "white" } as const },
      {
        mark: { type: "text", color: "white", fontSize: 11, fontWeight: "bold" } as const,
        encoding: { text: { field: "rank" } },
      },
    ],
  };
  const rowDescriptions = rows.map(
    ({ label, rating, low, high, medianCost }) =>
      `${label}: ${Math.round(rating)} (${Math.round(low)} to ${Math.round(high)}), ${formatCost(medianCost)}.`,
  );
  return {
    spec: {
      title: { text: title, subtitle },
      spacing: 24,
      vconcat: priced.length > 0 ? [ratingPanel, costPanel] : [ratingPanel],
    },
    altText: `${title}: ratings, 95% intervals and the cost of an answer. ${rowDescriptions.join(" ")}`,
  };
}
