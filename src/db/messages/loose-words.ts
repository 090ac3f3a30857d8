import { estimateTokens } from "../../domain/tokens.js";

/** Scripts written without spaces, in which MongoDB's text index finds no words. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]+/gu;

/**
 * Indexed beside the text: each such character as a word of its own, and the words that touch them. A search
 * looks those up, and then checks for its whole phrase in the text.
 */
export function looseWords(text: string): string {
  if (text.search(UNSPACED) < 0) return "";
  const spaced = text.replace(UNSPACED, (run) => ` ${[...run].join(" ")} `);
  return [...new Set(spaced.match(/[\p{L}\p{N}]+/gu))].join(" ");
}

/** Every write of a message's text goes through this. */
export function searchable<Fields extends { text?: string }>(
  fields: Fields,
): Fields & { looseWords?: string; tokens?: number } {
  return fields.text === undefined
    ? fields
    : { ...fields, looseWords: looseWords(fields.text), tokens: estimateTokens(fields.text) };
}

const folded = (text: string): string =>
  text
    .normalize("NFD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();
const SPACED_LETTER = `(?:(?!${UNSPACED.source})[\\p{L}\\p{N}])`;

/** Whether a text holds them all as whole words. MongoDB finds a phrase inside longer words too. */
export function holdsWords(words: string[]): (text: string) => boolean {
  const inWord = new RegExp(SPACED_LETTER, "u");
  const patterns = words.map(folded).map((word) => {
    const [before, after] = [
      inWord.test(word.charAt(0)) ? `(?<!${SPACED_LETTER})` : "",
      inWord.test(word.slice(-1)) ? `(?!${SPACED_LETTER})` : "",
    ];
    return new RegExp(before + word.replace(/[$()*+./?[\\\]^{|}]/g, "\\$&") + after, "u");
  });
  return (text) => {
    const plain = folded(text);
    return patterns.every((pattern) => pattern.test(plain));
  };
}
