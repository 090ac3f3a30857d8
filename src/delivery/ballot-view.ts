import type { Comparison } from "../db/comparisons.js";
import type { Card } from "../platforms/platform.js";
import { button } from "./buttons.js";

export function ballotView({ _id, entrants, merge }: Comparison): Card | null {
  const complete = entrants.filter(({ status }) => status === "complete");
  if (complete.length < 2) return null;
  return {
    body: `${complete.length} of ${entrants.length} answers are complete.`,
    buttons: [
      ...(merge === "none" ? [button("consolidate", _id, "primary")] : []),
      button("consolidateNew", _id),
    ],
  };
}
