import { estimateTokens } from "../../domain/tokens.js";
import { escapeRegExp } from "../../support/text.js";

/**
 * Matches runs of the scripts that are written without spaces, in which MongoDB's text index finds no words.
 */
const UNSPACED_SCRIPT = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]+/gu;

/**
 * Returns the value of a message's `looseWords` field, which is indexed beside its text. Each character of an
 * unspaced script becomes a word, and is separated from the words that touch it. A search looks those words
 * up, and then checks the text for its whole phrase. Empty for a text with no such script.
 */
export function toLooseWords(text: string): string {
  if (text.search(UNSPACED_SCRIPT) < 0) return "";
  const spaced = text.replace(UNSPACED_SCRIPT, (run) => ` ${[...run].join(" ")} `);
  return [...new Set(spaced.match(/[\p{L}\p{N}]+/gu))].join(" ");
}

/**
 * Adds the fields that are derived from `text`, if it is set. Every write of a message's text must go through
 * this function.
 */
export function withDerivedTextFields<Fields extends { text?: string }>(
  fields: Fields,
): Fields & { looseWords?: string; tokens?: number } {
  return fields.text === undefined
    ? fields
    : { ...fields, looseWords: toLooseWords(fields.text), tokens: estimateTokens(fields.text) };
}

const foldCaseAndAccents = (text: string): string =>
  text
    .normalize("NFD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();
/** A pattern for one letter or digit of a script that separates its words with spaces. */
const SPACED_LETTER = `(?:(?!${UNSPACED_SCRIPT.source})[\\p{L}\\p{N}])`;

/**
 * Returns a test of whether a text contains all the given words as whole words, ignoring case and accents.
 * The test is needed because MongoDB also finds a phrase inside longer words.
 */
export function createWholeWordMatcher(words: string[]): (text: string) => boolean {
  const spacedLetter = new RegExp(SPACED_LETTER, "u");
  const patterns = words.map(foldCaseAndAccents).map((word) => {
    const [before, after] = [
      spacedLetter.test(word.charAt(0)) ? `(?<!${SPACED_LETTER})` : "",
      spacedLetter.test(word.slice(-1)) ? `(?!${SPACED_LETTER})` : "",
    ];
    return new RegExp(before + escapeRegExp(word) + after, "u");
  });
  return (text) => {
    const foldedText = foldCaseAndAccents(text);
    return patterns.every((pattern) => pattern.test(foldedText));
  };
}
