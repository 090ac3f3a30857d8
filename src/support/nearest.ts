import { distance } from "fastest-levenshtein";

/** The candidates closest to what was typed, closest first, within `maxEdits` of it. */
export function nearest(typed: string, candidates: string[], maxEdits = Number.POSITIVE_INFINITY): string[] {
  const wanted = typed.toLowerCase().slice(0, 200);
  return candidates
    .map((candidate) => {
      const whole = candidate.toLowerCase();
      const short = whole.slice(whole.indexOf(":") + 1);
      return { candidate, edits: Math.min(distance(wanted, whole), distance(wanted, short)) };
    })
    .filter(({ edits }) => edits <= maxEdits)
    .sort((a, b) => a.edits - b.edits)
    .map(({ candidate }) => candidate);
}
