import { DELETED_TEXT, replaceCopies } from "../../domain/copied-text.js";
import { findAnswerSpans, isMaskedCopy } from "../../domain/legacy-copies.js";
import type { UserMessage } from "../../domain/message.js";
import type { Removal } from "./removal.js";

type MergePrompt = Pick<UserMessage, "text" | "copies">;

/** Returns the prompt that opens a merge's new thread, with the removed question or answers taken out. */
export function withoutRemovedText({ text, copies }: MergePrompt, removals: Removal[]): MergePrompt {
  const textRemovals = removals.filter((removal) => removal.text);
  if (!copies) return { text: textRemovals.reduce(removeByText, text) };
  return replaceCopies({ text, copies }, ({ sourceIds }) => {
    const removal = textRemovals.find(({ sourceId }) => sourceIds.includes(sourceId));
    return removal && (removal.extendedText ?? null);
  });
}

/**
 * Removes a copy from an old prompt that does not record its sources, by matching the text as written or as
 * masked.
 */
function removeByText(prompt: string, { text: removed = "", extendedText }: Removal): string {
  const text = prompt.split(`]\n${removed}\n`).join(`]\n${extendedText ?? DELETED_TEXT}\n`);
  if (extendedText) return text;
  return replaceCopies({ text, copies: findAnswerSpans(text) }, ({ start, end }) =>
    isMaskedCopy(text.slice(start, end), removed) ? null : undefined,
  ).text;
}
