const CODE = /(`{3,}|~{3,})[\s\S]*?(?:\1|$)|``[^\n]*?``|`[^`\n]*`/g;
/** It ends at a space, a quotation mark, full-width punctuation, or the middle of a Markdown link. */
const LINK = /\bhttps?:\/\/(?:(?!\]\()[^\s<>"`|“”«»、。，！？（）「」])+/gi;
const PUNCTUATION = ".,;:!?'’*_~…";
const OPENERS: Record<string, string> = { ")": "(", "]": "[", "}": "{" };

/** The different web addresses in a person's words, in order, except those in code. */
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

/** Drops the sentence's punctuation from the end, and brackets that the address did not open. */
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
