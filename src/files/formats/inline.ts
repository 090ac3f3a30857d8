/** What changes the meaning of words, and would be lost in plain text: 10⁶ is not 106. */
export interface Look {
  position?: "raised" | "lowered" | "level";
  struck?: boolean;
}

export interface TextRun {
  text: string;
  look?: Look;
}

/** Ordinal endings and signs, which read the same on the line. */
const PLAIN_WHEN_RAISED = /^(st|nd|rd|th|er|re|ère|ème|[ºª°®™©*†‡]+)$/i;
/** Markdown's marks neither span lines nor hold spaces at their ends. */
const WORDS_OF_A_LINE = /\S(.*\S)?/g;

/** `10^(6)`, `H_(2)O` and `~~100~~`. */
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

/** Editors split a figure into runs at will, so neighbours that look alike are marked as one. */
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

/** From a name such as `superscript` or `sub`, or from a shift of the baseline such as `-25%`. */
export function positionOf(shift: string | null | undefined): Look["position"] {
  const amount = Number.parseFloat(shift ?? "");
  if (amount > 0 || /^sup/i.test(shift ?? "")) return "raised";
  return amount < 0 || /^sub/i.test(shift ?? "") ? "lowered" : "level";
}
