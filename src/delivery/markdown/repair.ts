import remend, { type RemendOptions } from "remend";

/** Closing emphasis and inline code only: remend's other repairs drop text, escape it or invent a URL. */
const CLOSE_MARKERS_ONLY: RemendOptions = {
  comparisonOperators: false,
  htmlTags: false,
  images: false,
  katex: false,
  links: false,
  setextHeadings: false,
  singleTilde: false,
};

/** What to append to a paragraph that is still being written, so that its markers do not show. */
export function missingClosers(paragraph: string): string {
  if (!/[*_`~]/.test(paragraph)) return "";
  const repaired = remend(paragraph, CLOSE_MARKERS_ONLY);
  return repaired.startsWith(paragraph) ? repaired.slice(paragraph.length) : "";
}
