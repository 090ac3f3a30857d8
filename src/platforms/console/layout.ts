import { LRUCache } from "lru-cache";
import stringWidth from "string-width";
import wrapAnsi from "wrap-ansi";

const GAP = "  ";
/** A longer word, such as an address, may be broken to keep a table's columns. */
const LONGEST_WHOLE_WORD = 30;

/** A growing answer is laid out again at every edit, and measuring is most of that. */
const wrapped = new LRUCache<string, string[]>({
  maxSize: 1_000_000,
  sizeCalculation: (_, key) => key.length,
});

/** Breaks at spaces, and inside a word only if it is wider than a row. Indentation is kept. */
export function wrap(text: string, width: number): string[] {
  return text.split("\n").flatMap((line) => {
    const key = `${width} ${line}`;
    const rows = wrapped.get(key) ?? wrapLine(line.replaceAll("\t", "    "), width);
    wrapped.set(key, rows);
    return rows;
  });
}

function wrapLine(line: string, width: number): string[] {
  const indent = " ".repeat(Math.min(line.length - line.trimStart().length, Math.floor(width / 2)));
  return wrapAnsi(line.trim(), Math.max(2, width - indent.length), { hard: true })
    .split("\n")
    .map((row) => row && indent + row);
}

interface TableOptions {
  /** Draws the line under the first row, which makes that row the header. */
  rule?: (line: string) => string;
  alignRight?: boolean[];
}

/** Columns that wrap at words. If their words do not fit side by side, each row becomes a record. */
export function drawTable(
  rows: string[][],
  width: number,
  { rule, alignRight }: TableOptions = {},
): string[] {
  const widths = fitColumns(rows, width);
  if (!widths) return records(rows, rule !== undefined).flatMap((record) => wrap(record, width));
  const [first = [], ...others] = rows.map((row) => {
    const cells = widths.map((room, column) => wrap(row[column] ?? "", room));
    return Array.from({ length: Math.max(...cells.map(({ length }) => length)) }, (_, line) =>
      widths
        .map((room, column) => {
          const text = cells[column]?.[line] ?? "";
          const padding = " ".repeat(Math.max(0, room - stringWidth(text)));
          return alignRight?.[column] ? padding + text : text + padding;
        })
        .join(GAP)
        .trimEnd(),
    );
  });
  const underline = rule ? [rule(widths.map((room) => "─".repeat(room)).join(GAP))] : [];
  return [...first, ...underline, ...others.flat()];
}

/** Each column starts at its longest word, and the narrowest that still wraps gets the next spare place. */
function fitColumns(rows: string[][], width: number): number[] | null {
  const widest = (texts: string[]): number => texts.reduce((n, text) => Math.max(n, stringWidth(text)), 1);
  const columns = Array.from({ length: rows.reduce((n, row) => Math.max(n, row.length), 0) }, (_, column) => {
    const lines = rows.flatMap((row) => (row[column] ?? "").split("\n"));
    const words = lines.flatMap((line) => line.split(" "));
    return { wanted: widest(lines), given: Math.min(widest(words), LONGEST_WHOLE_WORD) };
  });
  let spare = columns.reduce((left, { given }) => left - given - GAP.length, width + GAP.length);
  if (spare < 0) return null;
  for (; spare > 0; spare--) {
    const [narrowest] = columns
      .filter(({ given, wanted }) => given < wanted)
      .sort((a, b) => a.given - b.given);
    if (narrowest) narrowest.given++;
  }
  return columns.map(({ given }) => given);
}

function records(rows: string[][], headed: boolean): string[] {
  const [header = [], ...body] = rows;
  if (!headed || body.length === 0) return rows.map((row) => row.join(" · "));
  return body.flatMap((row, index) => [
    ...(index > 0 ? [""] : []),
    ...row.map((cell, column) => (header[column] ? `${header[column]}: ${cell}` : cell)),
  ]);
}
