const CODE = /(`{3,}|~{3,})[\s\S]*?(?:\1|$)|``[^\n]*?``|`[^`\n]*`/g;
/** Matches a URL up to a space, a quotation mark, full-width punctuation, or the `](` of a Markdown link. */
const LINK = /\bhttps?:\/\/(?:(?!\]\()[^\s<>"`|“”«»、。，！？（）「」])+/gi;
const PUNCTUATION = ".,;:!?'’*_~…";
const OPENERS: Record<string, string> = { ")": "(", "]": "[", "}": "{" };

/** Returns the distinct web URLs in a message, in order and without fragments. URLs in code are skipped. */
export function findLinks(words: string): URL[] {
  const links = new Map<string, URL>();
  for (const [found] of words.replace(CODE, " ").matchAll(LINK)) {
    const address = withoutProse(found);
    if (!URL.canParse(address)) continue;
    const url = new URL(address);
    url.hash = "";
    links.set(url.href, url);
  }
  return [...links.values()];
}

/** Removes sentence punctuation and unmatched closing brackets from the end of a URL. */
function withoutProse(found: string): string {
  const times = (character: string): number => found.split(character).length - 1;
  const spare = new Map(Object.entries(OPENERS).map(([close, open]) => [close, times(close) - times(open)]));
  let end = found.length;
  for (; ; end--) {
    const last = found.charAt(end - 1);
    const unopened = spare.get(last) ?? 0;
    if (unopened > 0) spare.set(last, unopened - 1);
    else if (!PUNCTUATION.includes(last)) return found.slice(0, end);
  }
}
