/** Formatting that changes the meaning of text and would be lost in plain text: 10⁶ is not 106. */
export interface InlineStyle {
  /** Superscript, subscript, or explicitly neither, which overrides an inherited position. */
  position?: "raised" | "lowered" | "level";
  isStruck?: boolean;
}

/** A stretch of text with uniform formatting. */
export interface TextRun {
  text: string;
  style?: InlineStyle;
}

/** Matches ordinal suffixes and symbols, which mean the same without superscript. */
const PLAIN_WHEN_RAISED = /^(st|nd|rd|th|er|re|ère|ème|[ºª°®™©*†‡]+)$/i;
/**
 * Matches each line without its outer spaces, because Markdown markers can neither span lines nor enclose
 * spaces at their ends.
 */
const TRIMMED_LINE = /\S(.*\S)?/g;

/** Marks superscript, subscript and strikethrough in plain text: `10^(6)`, `H_(2)O` and `~~100~~`. */
export function markUpText(text: string, { position, isStruck }: InlineStyle = {}): string {
  if (!isStruck && position !== "raised" && position !== "lowered") return text;
  return text.replace(TRIMMED_LINE, (line) => {
    let positioned = line;
    if (position === "raised" && !PLAIN_WHEN_RAISED.test(line)) positioned = `^(${line})`;
    if (position === "lowered") positioned = `_(${line})`;
    return isStruck ? `~~${positioned.replaceAll("~~", "")}~~` : positioned;
  });
}

const haveSameMarkup = (one?: InlineStyle, other?: InlineStyle): boolean =>
  markUpText("x", one) === markUpText("x", other);

/**
 * Joins runs into marked-up text. Editors split a number into runs arbitrarily, so adjacent runs with the
 * same markup are merged first.
 */
export function joinRuns(runs: TextRun[]): string {
  let [line, pendingText] = ["", ""];
  for (const [index, { text, style }] of runs.entries()) {
    pendingText += text;
    const next = runs[index + 1];
    if (next && haveSameMarkup(next.style, style)) continue;
    line += markUpText(pendingText, style);
    pendingText = "";
  }
  return line;
}

/**
 * Parses a vertical position from a name such as `superscript` or `sub`, or from a baseline shift such as
 * `-25%`.
 */
export function parseVerticalPosition(shift: string | null | undefined): InlineStyle["position"] {
  const amount = Number.parseFloat(shift ?? "");
  if (amount > 0 || /^sup/i.test(shift ?? "")) return "raised";
  return amount < 0 || /^sub/i.test(shift ?? "") ? "lowered" : "level";
}
