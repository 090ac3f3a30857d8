import type { TopLevelSpec } from "vega-lite";

/** A Vega-Lite chart that is ready to be rendered and posted. */
export interface Chart {
  spec: TopLevelSpec;
  /** Describes the chart for someone who cannot see it. */
  altText: string;
}

/** The most characters of a name in a chart's labels. Longer names would leave no room for the plot. */
export const MAX_CHART_LABEL_LENGTH = 36;
