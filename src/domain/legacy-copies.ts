import type { CopiedSpan } from "./copied-text.js";
import { MASK, removeTrackingParameters } from "./masking.js";

// Copies that were stored before schema 3 may not record their sources. These rules recognise such a copy by its
// text: once for the migration, and again at a deletion for each copy that the migration could not identify.

/** The line above each answer in a merge's prompt, and the line below the last. */
const ANSWER_BOUNDARY = /\n\n\[(?:Answer [A-F](?:, the base)?|End of the answers)\]\n/g;
/** No name that a release has masked, with its version, is longer. */
const MAX_NAME_LENGTH = 100;

/** Finds the answers in a merge's prompt by their labels. Their sources are not known yet. */
export function findAnswerSpans(prompt: string): CopiedSpan[] {
  const boundaries = [...prompt.matchAll(ANSWER_BOUNDARY)];
  return boundaries.flatMap((label, index) => {
    const end = boundaries[index + 1]?.index;
    return end === undefined ? [] : { sourceIds: [], start: label.index + label[0].length, end };
  });
}

/**
 * Whether `copy` is `original` with any names masked. Each release masked different names, so a mask stands for any
 * few words. Releases also differ in the marks that they take off links, and in the sources that they list.
 */
export function isMaskedCopy(copy: string, original: string): boolean {
  const source = comparablePart(original);
  const [opening = "", ...afterMasks] = comparablePart(copy).split(MASK);
  if (!source.startsWith(opening)) return false;
  let readUpTo = opening.length;
  for (const [index, piece] of afterMasks.entries()) {
    const isLast = index === afterMasks.length - 1;
    const at = isLast ? source.length - piece.length : source.indexOf(piece, readUpTo + 1);
    if (at <= readUpTo || at > readUpTo + MAX_NAME_LENGTH || !source.startsWith(piece, at)) return false;
    readUpTo = at + piece.length;
  }
  return readUpTo === source.length;
}

const comparablePart = (text: string): string =>
  removeTrackingParameters(text.split("\n\n**Sources**\n")[0] ?? "");

/** Whether a turn of a recap's last exchange holds a message whole: on lines of its own, or after "Name: ". */
export const turnHoldsMessage = (turn: string, text: string): boolean =>
  ["\n", ": "].some((before) => `\n${turn}\n`.includes(`${before}${text}\n`));
