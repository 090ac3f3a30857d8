import { LRUCache } from "lru-cache";
import stringWidth from "string-width";
import wrapAnsi from "wrap-ansi";

const COLUMN_GAP = "  ";
/** A word wider than this, such as a URL, may be broken across lines so that a table keeps its columns. */
const MAX_UNBROKEN_WORD_WIDTH = 30;

/**
 * Caches wrapped lines. A streaming answer is laid out again at every edit, and
 * measuring is most of the cost.
 */
const wrapCache = new LRUCache<string, string[]>({
  maxSize: 1_000_000,
  sizeCalculation: (_, key) => key.length,
});

/**
 * Wraps text to `width` columns and returns the rows. Breaks at spaces, and inside a word only if the word is
 * wider than a row. Indentation is kept.
 */
export function wrapToWidth(text: string, width: number): string[] {
  return text.split("\n").flatMap((line) => {
    const key = `${width} ${line}`;
    const rows = wrapCache.get(key) ?? wrapLine(line.replaceAll("\t", "    "), width);
    wrapCache.set(key, rows);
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
  /** Styles the line under the first row. If this is given, the first row is treated as a header. */
  styleHeaderRule?: (line: string) => string;
  alignRight?: boolean[];
}

/**
 * Draws a table as lines of text, wrapping cells at words. If the columns do not fit side by side in `width`,
 * each row is written out as a record instead.
 */
export function drawTable(
  rows: string[][],
  width: number,
  { styleHeaderRule, alignRight }: TableOptions = {},
): string[] {
  const widths = fitColumnWidths(rows, width);
  if (!widths)
    return toRecordLines(rows, styleHeaderRule !== undefined).flatMap((record) => wrapToWidth(record, width));
  const [first = [], ...others] = rows.map((row) => {
    const cells = widths.map((columnWidth, column) => wrapToWidth(row[column] ?? "", columnWidth));
    return Array.from({ length: Math.max(...cells.map(({ length }) => length)) }, (_, line) =>
      widths
        .map((columnWidth, column) => {
          const text = cells[column]?.[line] ?? "";
          const padding = " ".repeat(Math.max(0, columnWidth - stringWidth(text)));
          return alignRight?.[column] ? padding + text : text + padding;
        })
        .join(COLUMN_GAP)
        .trimEnd(),
    );
  });
  const underline = styleHeaderRule
    ? [styleHeaderRule(widths.map((columnWidth) => "─".repeat(columnWidth)).join(COLUMN_GAP))]
    : [];
  return [...first, ...underline, ...others.flat()];
}

/**
 * Returns each column's width, or null if the columns cannot fit. Every column starts as wide as its longest
 * word, and spare width goes, one character at a time, to the narrowest column that still wraps.
 */
function fitColumnWidths(rows: string[][], width: number): number[] | null {
  const widest = (texts: string[]): number => texts.reduce((n, text) => Math.max(n, stringWidth(text)), 1);
  const columns = Array.from({ length: rows.reduce((n, row) => Math.max(n, row.length), 0) }, (_, column) => {
    const lines = rows.flatMap((row) => (row[column] ?? "").split("\n"));
    const words = lines.flatMap((line) => line.split(" "));
    return { fullWidth: widest(lines), allotted: Math.min(widest(words), MAX_UNBROKEN_WORD_WIDTH) };
  });
  let spareWidth = columns.reduce(
    (left, { allotted }) => left - allotted - COLUMN_GAP.length,
    width + COLUMN_GAP.length,
  );
  if (spareWidth < 0) return null;
  for (; spareWidth > 0; spareWidth--) {
    const [narrowest] = columns
      .filter(({ allotted, fullWidth }) => allotted < fullWidth)
      .sort((a, b) => a.allotted - b.allotted);
    if (narrowest) narrowest.allotted++;
  }
  return columns.map(({ allotted }) => allotted);
}

/** Writes each row as `header: value` lines. A table that lacks a header or body rows gets one line a row. */
function toRecordLines(rows: string[][], hasHeader: boolean): string[] {
  const [header = [], ...body] = rows;
  if (!hasHeader || body.length === 0) return rows.map((row) => row.join(" · "));
  return body.flatMap((row, index) => [
    ...(index > 0 ? [""] : []),
    ...row.map((cell, column) => (header[column] ? `${header[column]}: ${cell}` : cell)),
  ]);
}
