import type { Card } from "../platforms/platform.js";
import { truncateLine } from "../support/text.js";
import type { PlaceholderContent } from "./display.js";

const PREVIEW_LENGTH = 160;
const WAITING = "Saved, and waiting for its turn…";

/** An unfinished message that a placeholder stands in for. */
export interface PlaceholderEntry {
  /** True until a worker starts on the message. */
  isWaiting: boolean;
  /** What is being done, shown until the model has written something. */
  progress?: string;
  /** The message's card, once its model has written something. */
  draft?: Card;
}

/**
 * Renders a placeholder: one temporary post that stands in for all the unfinished replies to a request, with
 * the first words of each. `live` marks a card that will be edited again.
 */
export function placeholderCard({ note, buttons }: PlaceholderContent, entries: PlaceholderEntry[]): Card {
  // Notes are plain text, so half a table or an open code fence in a preview does no harm.
  const previews = new Set(entries.flatMap((entry) => previewOf(entry) ?? []));
  const status = entries.every(({ isWaiting }) => isWaiting) ? WAITING : note;
  return { body: "", notes: [...previews, status], buttons, live: true };
}

/** Returns one line with the message's opening words, or else its progress. Undefined if it has neither. */
function previewOf({ draft, progress }: PlaceholderEntry): string | undefined {
  const withoutMarkup = draft?.body.slice(0, 2 * PREVIEW_LENGTH).replace(/^#+ |\*\*|`/gm, "") ?? "";
  const words = truncateLine(withoutMarkup, PREVIEW_LENGTH);
  const preview = words ? `“${words}”` : progress && `${truncateLine(progress, PREVIEW_LENGTH)}…`;
  return preview ? [draft?.heading, preview].filter(Boolean).join(": ") : undefined;
}
