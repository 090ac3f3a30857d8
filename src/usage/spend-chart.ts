import type { DailySpend } from "../db/usage-reports.js";
import { type Chart, MAX_CHART_LABEL_LENGTH } from "../files/chart.js";
import { formatDollars, truncateLine } from "../support/text.js";
import { formatMonth, type Month } from "./month.js";

/** The palette has ten colours, and the tenth is for all the other models together. */
const MAX_NAMED_MODELS = 9;
const OTHERS = "other models";

/** Builds a chart with a bar for each day of the month, up to `now` if it has not ended, stacked by model. */
export function spendChart(spends: DailySpend[], month: Month, now: Date): Chart {
  const lastDay = new Date(Math.min(+now, +month.end - 1)).getUTCDate();
  const totals = new Map<string, number>();
  for (const { modelId, cost } of spends) totals.set(modelId, (totals.get(modelId) ?? 0) + cost);
  const costliestModels = [...totals].sort(([, a], [, b]) => b - a).slice(0, MAX_NAMED_MODELS);
  const labels = new Map(
    costliestModels.map(([id, cost]) => [
      id,
      `${truncateLine(id, MAX_CHART_LABEL_LENGTH)} · ${formatDollars(cost)}`,
    ]),
  );
  const title = `Spend by day and model, ${formatMonth(month)} (UTC)`;
  const values = spends.map(({ day, modelId, cost }) => ({
    day,
    cost,
    model: labels.get(modelId) ?? OTHERS,
  }));
  return {
    spec: {
      title: { text: title, subtitle: "Calls of unknown cost are left out." },
      width: 480,
      height: 220,
      data: { values },
      mark: "bar",
      encoding: {
        x: {
          field: "day",
          type: "ordinal",
          title: "Day",
          scale: { domain: Array.from({ length: Math.max(7, lastDay) }, (_, index) => index + 1) },
          axis: { labelAngle: 0, labelOverlap: true },
        },
        y: { field: "cost", aggregate: "sum", title: null, axis: { format: "$~f", tickCount: 5 } },
        color: {
          field: "model",
          title: null,
          scale: { domain: [...labels.values(), ...(totals.size > MAX_NAMED_MODELS ? [OTHERS] : [])] },
          legend: { orient: "bottom", direction: "vertical" },
        },
      },
    },
    altText: `${title}. In all: ${[...labels.values()].join(", ")}.`,
  };
}
