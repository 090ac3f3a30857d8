import type { MirroredMessage } from "../../domain/mirror.js";
import { termsOf } from "../../domain/search-terms.js";

/** Returns the terms under which a memory's index lists a message. They must include those of its text. */
export const indexTermsOf = ({ text }: Pick<MirroredMessage, "text" | "author" | "sentAt">): string[] => [
  ...new Set(termsOf(text)),
];
