/** Matches Markdown code: a fenced block, even if unclosed, or an inline span. */
const CODE = /(`{3,}|~{3,})[\s\S]*?(?:\1|$)|``[^\n]*?``|`[^`\n]*`/g;
/** Matches a URL up to a space, a quotation mark, full-width punctuation, or the `](` of a Markdown link. */
const LINK = /\bhttps?:\/\/(?:(?!\]\()[^\s<>"`|“”«»、。，！？（）「」])+/gi;
const PUNCTUATION = ".,;:!?'’*_~…";
const OPENING_BRACKETS: Record<string, string> = { ")": "(", "]": "[", "}": "{" };

/** Returns the distinct web URLs in a message, in order and without fragments. URLs in code are skipped. */
export function findLinks(text: string): URL[] {
  const links = new Map<string, URL>();
  for (const [found] of text.replace(CODE, " ").matchAll(LINK)) {
    const address = trimTrailingPunctuation(found);
    if (!URL.canParse(address)) continue;
    const url = new URL(address);
    url.hash = "";
    links.set(url.href, url);
  }
  return [...links.values()];
}

/** Removes sentence punctuation and unmatched closing brackets from the end of a URL. */
function trimTrailingPunctuation(found: string): string {
  const countOf = (character: string): number => found.split(character).length - 1;
  const unmatchedCounts = new Map(
    Object.entries(OPENING_BRACKETS).map(([close, open]) => [close, countOf(close) - countOf(open)]),
  );
  let end = found.length;
  for (; ; end--) {
    const last = found.charAt(end - 1);
    const unmatched = unmatchedCounts.get(last) ?? 0;
    if (unmatched > 0) unmatchedCounts.set(last, unmatched - 1);
    else if (!PUNCTUATION.includes(last)) return found.slice(0, end);
  }
}
