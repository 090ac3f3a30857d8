import { distance } from "fastest-levenshtein";

/**
 * Returns the candidates within `maxEdits` of the typed text, closest first. Letter case is ignored, and a
 * candidate also matches without its `provider:` prefix.
 */
export function findNearestNames(
  typed: string,
  candidates: string[],
  maxEdits = Number.POSITIVE_INFINITY,
): string[] {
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
