import stringWidth from "string-width";
import type { TextRules } from "../../platforms/platform.js";
import type { Block, BlockOf, Cell } from "./blocks.js";
import { cellToPlainText, escapePipesInCode, splitCells } from "./cells.js";
import { prefixWidth } from "./containers.js";

/** A wider code block wraps in a chat window, which scrambles its columns. */
const MAX_GRID_WIDTH = 72;
const COLUMN_GAP = "  ";
/** Links cannot be clicked in a code fence, and a grid's row is one line. */
const NEEDS_MARKDOWN = /\]\(|https?:\/\/|<br\b|```/i;
/** How many times longer a table may get from naming the column beside each value. */
const MAX_LABEL_GROWTH = 6;

type Table = BlockOf<"table">;

/** The best form that the platform can show: a native table, else a grid in a fence, else a record a row. */
export function adaptTable(source: Table, rules: TextRules): Block[] {
  const header = splitCells(source.header);
  const lines = source.lines.map((row) =>
    splitCells(row).length > header.length ? escapePipesInCode(row) : row,
  );
  const table = { ...source, lines };
  const rows = lines.map(splitCells);
  // A native table drops the cells that have no header.
  if (rows.every((row) => row.length <= header.length) && fitsNatively(table, header.length, rules))
    return [table];
  const grid = toGrid(table, header, rows, rules);
  return grid ? [grid] : toRecords(table, header, rows);
}

/** Columns are as wide as these rows need, so rows that arrive later leave earlier parts alone. */
export function drawGrid(grid: BlockOf<"grid">, from: number, to: number): string[] {
  const rows = grid.rows.slice(from, to);
  const widths = columnWidths([grid.header, ...rows]);
  const draw = (row: Cell[]): string =>
    row
      .map(({ text, width }, column) => {
        const padding = " ".repeat((widths[column] ?? 0) - width);
        return grid.alignRight[column] ? padding + text : text + padding;
      })
      .join(COLUMN_GAP)
      .trimEnd();
  return [
    "```",
    draw(grid.header),
    widths.map((width) => "-".repeat(width)).join(COLUMN_GAP),
    ...rows.map(draw),
    "```",
  ];
}

function fitsNatively(table: Table, columns: number, rules: TextRules): boolean {
  if (!rules.table || columns > rules.table.maxColumns || rules.table.maxRows < 2) return false;
  const maxChars = Math.min(rules.table.maxLength, rules.maxLength) - 3 * prefixWidth(table.containers);
  const headerChars = rules.escape(`${table.header}\n${table.delimiter}\n`).length;
  // A header that takes most of every message would leave a row or two for each.
  return (
    headerChars <= maxChars * 0.75 &&
    table.lines.every((row) => headerChars + rules.escape(row).length <= maxChars)
  );
}

function toGrid(table: Table, header: string[], rows: string[][], rules: TextRules): Block | null {
  const measured: Cell[][] = [];
  for (const row of [header, ...rows]) {
    const source = row.join(COLUMN_GAP);
    if (source.length > 4 * MAX_GRID_WIDTH || NEEDS_MARKDOWN.test(source)) return null;
    measured.push(row.map(measureCell));
  }
  const width = columnWidths(measured).reduce(
    (sum, column) => sum + column + COLUMN_GAP.length,
    -COLUMN_GAP.length,
  );
  if (width > MAX_GRID_WIDTH) return null;

  const [head = [], ...body] = measured;
  const lengthOf = (row: Cell[]): number =>
    row.reduce((sum, cell) => sum + Math.max(0, rules.escape(cell.text).length - cell.width), width);
  const overheadChars = lengthOf(head) + width + 5 * (prefixWidth(table.containers) + "```\n".length);
  if (overheadChars > rules.maxLength || body.some((row) => overheadChars + lengthOf(row) > rules.maxLength))
    return null;
  const alignRight = splitCells(table.delimiter).map((cell) => /^-+:$/.test(cell));
  return { ...table, kind: "grid", header: head, rows: body, alignRight };
}

function measureCell(cell: string): Cell {
  const text = cellToPlainText(cell);
  return { text, width: /^[ -~]*$/.test(text) ? text.length : stringWidth(text) };
}

function columnWidths(rows: Cell[][]): number[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, { width }] of row.entries()) widths[column] = Math.max(widths[column] ?? 1, width);
  }
  return widths;
}

function toRecords(table: Table, header: string[], rows: string[][]): Block[] {
  const labels = header.map((cell) => cell && `**${cell.replace(/^\*\*(.+)\*\*$/, "$1")}:** `);
  const labelled = rows.map((row) => row.map((cell, column) => (labels[column] ?? "") + (cell || "–")));
  const size = (cells: string[][]): number => cells.flat().reduce((sum, cell) => sum + cell.length + 3, 0);
  const useLabels =
    rows.some((row) => row.length >= header.length) &&
    size(labelled) <= MAX_LABEL_GROWTH * size([header, ...rows]);

  const group = {};
  return (useLabels ? labelled : [header, ...rows]).map((cells, index) => ({
    kind: "paragraph",
    containers: [...table.containers, { marker: "- ", indent: "  ", group }],
    openedCount: index === 0 ? table.openedCount + 1 : 1,
    lines: [cells.map(flattenCell).join(" · ")],
  }));
}

const flattenCell = (cell: string): string =>
  cell.replaceAll("\\|", "|").replace(/(`[^`]*`)|<br ?\/?>/gi, (_, code?: string) => code ?? " ");
