import remend, { type RemendOptions } from "remend";

/**
 * Limits remend to closing emphasis and inline code. Its other repairs drop text,
 * escape text or invent a URL.
 */
const CLOSE_MARKERS_ONLY: RemendOptions = {
  comparisonOperators: false,
  htmlTags: false,
  images: false,
  katex: false,
  links: false,
  setextHeadings: false,
  singleTilde: false,
};

/**
 * Returns the closing markers to append to a paragraph that is still streaming in, so that its unclosed
 * emphasis and code markers are not displayed.
 */
export function missingClosers(paragraph: string): string {
  if (!/[*_`~]/.test(paragraph)) return "";
  const repaired = remend(paragraph, CLOSE_MARKERS_ONLY);
  return repaired.startsWith(paragraph) ? repaired.slice(paragraph.length) : "";
}
