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
): Fields & { looseWords?: string } {
  return fields.text === undefined ? fields : { ...fields, looseWords: looseWords(fields.text) };
}
