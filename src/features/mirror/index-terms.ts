import type { MirroredMessage } from "../../domain/mirror.js";
import { authorAndMonthTerms, termsOf } from "../../domain/search-terms.js";

/** Returns the terms under which a memory's index lists a message: those of its text, author and month. */
export const indexTermsOf = ({
  text,
  author,
  sentAt,
}: Pick<MirroredMessage, "text" | "author" | "sentAt">): string[] => [
  ...new Set([...termsOf(text), ...authorAndMonthTerms(author, sentAt)]),
];
