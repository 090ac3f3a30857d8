/** Formatting that changes the meaning of text and would be lost in plain text: 10⁶ is not 106. */
export interface Look {
  position?: "raised" | "lowered" | "level";
  struck?: boolean;
}

/** A stretch of text with uniform formatting. */
export interface TextRun {
  text: string;
  look?: Look;
}

/** Matches ordinal suffixes and symbols, which mean the same without superscript. */
const PLAIN_WHEN_RAISED = /^(st|nd|rd|th|er|re|ère|ème|[ºª°®™©*†‡]+)$/i;
/**
 * Matches each line without its outer spaces, because Markdown markers can neither span lines nor enclose
 * spaces at their ends.
 */
const WORDS_OF_A_LINE = /\S(.*\S)?/g;

/** Marks superscript, subscript and strikethrough in plain text: `10^(6)`, `H_(2)O` and `~~100~~`. */
export function marked(text: string, { position, struck }: Look = {}): string {
  if (!struck && position !== "raised" && position !== "lowered") return text;
  return text.replace(WORDS_OF_A_LINE, (words) => {
    let placed = words;
    if (position === "raised" && !PLAIN_WHEN_RAISED.test(words)) placed = `^(${words})`;
    if (position === "lowered") placed = `_(${words})`;
    return struck ? `~~${placed.replaceAll("~~", "")}~~` : placed;
  });
}

const markedAlike = (one?: Look, other?: Look): boolean => marked("x", one) === marked("x", other);

/**
 * Joins runs into marked-up text. Editors split a number into runs arbitrarily, so adjacent runs with the
 * same markup are merged first.
 */
export function written(runs: TextRun[]): string {
  let [line, alike] = ["", ""];
  for (const [index, { text, look }] of runs.entries()) {
    alike += text;
    const next = runs[index + 1];
    if (next && markedAlike(next.look, look)) continue;
    line += marked(alike, look);
    alike = "";
  }
  return line;
}

/**
 * Parses a vertical position from a name such as `superscript` or `sub`, or from a baseline shift such as
 * `-25%`.
 */
export function positionOf(shift: string | null | undefined): Look["position"] {
  const amount = Number.parseFloat(shift ?? "");
  if (amount > 0 || /^sup/i.test(shift ?? "")) return "raised";
  return amount < 0 || /^sub/i.test(shift ?? "") ? "lowered" : "level";
}
