import type { MirroredMessage } from "../../domain/mirror.js";
import { authorAndMonthTerms, termsOf } from "../../domain/search-terms.js";

/** Returns what a memory's index holds of a message. Its terms are those of its text, author and month. */
export const indexFieldsOf = ({
  text,
  author,
  sentAt,
}: Pick<MirroredMessage, "text" | "author" | "sentAt">): Pick<MirroredMessage, "terms" | "textLength"> => ({
  terms: [...new Set([...termsOf(text), ...authorAndMonthTerms(author, sentAt)])],
  textLength: text.length,
});
