import { DELETED_TEXT, replaceCopies } from "../../domain/copied-text.js";
import { findAnswerSpans, isMaskedCopy } from "../../domain/legacy-copies.js";
import type { UserMessage } from "../../domain/message.js";
import type { Removal } from "./removal.js";

// A merge asks a model to combine several models' answers to one question. If it runs in a new thread, that
// thread's first prompt repeats the question and each answer, each under a label line such as "[Question]" or
// "[Answer A]". These copies have to follow when an original is edited or deleted.

/** `copies` gives the offsets of each copy in `text`, and the id of its original. Old prompts lack it. */
type MergePrompt = Pick<UserMessage, "text" | "copies">;

/**
 * Returns the prompt with its copies brought up to date. A copy becomes "(Deleted.)" if its original was
 * deleted or lost text in an edit. If an edit only added text, the copy becomes the new text
 * (`extendedText`).
 */
export function applyRemovalsToMergePrompt({ text, copies }: MergePrompt, removals: Removal[]): MergePrompt {
  const textRemovals = removals.filter((removal) => removal.text);
  if (!copies) return { text: textRemovals.reduce(removeByText, text) };
  return replaceCopies({ text, copies }, ({ sourceIds }) => {
    const removal = textRemovals.find(({ sourceId }) => sourceIds.includes(sourceId));
    // To `replaceCopies`, undefined means keep the copy, null means mark it deleted, and a string replaces
    // it.
    return removal && (removal.extendedText ?? null);
  });
}

/** Applies one removal to an old prompt that has no `copies`, by searching for the original's former text. */
function removeByText(prompt: string, { text: removed = "", extendedText }: Removal): string {
  // The "]" is the end of a label line, so the match starts where a copy starts.
  const text = prompt.split(`]\n${removed}\n`).join(`]\n${extendedText ?? DELETED_TEXT}\n`);
  if (extendedText) return text;
  // An answer may have been copied with model names replaced by "[hidden]", which the exact search misses.
  // Such a copy is marked deleted (null), and the other answers are kept (undefined).
  return replaceCopies({ text, copies: findAnswerSpans(text) }, ({ start, end }) =>
    isMaskedCopy(text.slice(start, end), removed) ? null : undefined,
  ).text;
}
