import type { TopLevelSpec } from "vega-lite";

export interface Chart {
  spec: TopLevelSpec;
  /** What it shows, for someone who cannot see it. */
  altText: string;
}

/** Longer names would leave no room for the plot. */
export const LABEL_LENGTH = 36;
