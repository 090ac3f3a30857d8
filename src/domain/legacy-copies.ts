import type { CopiedSpan } from "./copied-text.js";
import { MASK, removeTrackingParameters } from "./masking.js";

// Quorum copies messages' text into titles, summaries (recaps) and the prompts that merge several answers,
// and must erase such a copy when its source is deleted. Copies stored before database schema 3 may not
// record their sources. These rules recognise such a copy by its text: once for the migration, and again at a
// deletion for each copy that the migration could not identify.

/** The line above each answer in a merge's prompt, and the line below the last. */
const ANSWER_BOUNDARY = /\n\n\[(?:Answer [A-F](?:, the base)?|End of the answers)\]\n/g;
/** The longest model name, with its version, that any release has replaced by `MASK` ("[hidden]"). */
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
 * Whether `copy` is `original` with any model names replaced by `MASK`. Each release hid different names, so
 * a mask stands for any few words.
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

/**
 * Drops what differs between releases: links' tracking parameters, and the source list that `withSources`
 * appends.
 */
const comparablePart = (text: string): string =>
  removeTrackingParameters(text.split("\n\n**Sources**\n")[0] ?? "");

/**
 * Whether a question or answer that a recap quotes (`turn`) holds a message's whole text: on lines of its
 * own, or after "Name: ".
 */
export const turnHoldsMessage = (turn: string, text: string): boolean =>
  ["\n", ": "].some((before) => `\n${turn}\n`.includes(`${before}${text}\n`));
