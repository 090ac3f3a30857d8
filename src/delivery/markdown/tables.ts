import stringWidth from "string-width";
import type { TextRules } from "../../platforms/platform.js";
import type { Block, BlockOf, Cell } from "./blocks.js";
import { cellToPlainText, escapePipesInCode, splitCells } from "./cells.js";
import { prefixWidth } from "./containers.js";

/**
 * The maximum width of a grid, in columns. A wider code block wraps in a chat window and loses its alignment.
 */
const MAX_GRID_WIDTH = 72;
const COLUMN_GAP = "  ";
/**
 * Matches content that a grid cannot show: links (not clickable in a code fence), line breaks (a grid's row
 * is one line) and code fences.
 */
const NEEDS_MARKDOWN = /\]\(|https?:\/\/|<br\b|```/i;
/** The maximum factor by which a table may grow when each value is labelled with its column's header. */
const MAX_LABEL_GROWTH = 6;

type Table = BlockOf<"table">;

/**
 * Converts a table to the best format that the platform can show: a native table, or else a grid (aligned
 * text in a code fence), or else a list with one item for each row.
 */
export function adaptTable(source: Table, rules: TextRules): Block[] {
  const header = splitCells(source.header);
  // A row with too many cells probably has a pipe inside inline code.
  const lines = source.lines.map((row) =>
    splitCells(row).length > header.length ? escapePipesInCode(row) : row,
  );
  const table = { ...source, lines };
  const rows = lines.map(splitCells);
  // A native table drops cells that have no header, so no row may be longer than the header.
  if (rows.every((row) => row.length <= header.length) && fitsNatively(table, header.length, rules))
    return [table];
  const grid = toGrid(table, header, rows, rules);
  return grid ? [grid] : toRecords(table, header, rows);
}

/**
 * Draws a grid's header and its rows from index `from` up to, but not including, `to`, as a code fence.
 * Column widths depend only on these rows, so rows that stream in later do not change earlier messages.
 */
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

/**
 * Returns whether the platform can render the table natively, with the header and any one row in a message.
 */
function fitsNatively(table: Table, columns: number, rules: TextRules): boolean {
  if (!rules.table || columns > rules.table.maxColumns || rules.table.maxRows < 2) return false;
  // The header, the delimiter and one row make three lines, each prefixed by the enclosing quotes and list
  // items (`containers`).
  const maxChars = Math.min(rules.table.maxLength, rules.maxLength) - 3 * prefixWidth(table.containers);
  const headerChars = rules.escape(`${table.header}\n${table.delimiter}\n`).length;
  // The header is repeated in every message, so a very long header would leave room for only a row or two.
  return (
    headerChars <= maxChars * 0.75 &&
    table.lines.every((row) => headerChars + rules.escape(row).length <= maxChars)
  );
}

/**
 * Converts a table to a grid, or returns null if the table is too wide or has content that needs Markdown.
 */
function toGrid(table: Table, header: string[], rows: string[][], rules: TextRules): Block | null {
  const measured: Cell[][] = [];
  for (const row of [header, ...rows]) {
    const source = row.join(COLUMN_GAP);
    // Give up on a very long row without measuring its cells.
    if (source.length > 4 * MAX_GRID_WIDTH || NEEDS_MARKDOWN.test(source)) return null;
    measured.push(row.map(measureCell));
  }
  const width = columnWidths(measured).reduce(
    (sum, column) => sum + column + COLUMN_GAP.length,
    -COLUMN_GAP.length,
  );
  if (width > MAX_GRID_WIDTH) return null;

  const [head = [], ...body] = measured;
  // A drawn row is as long as the grid is wide, plus the amount by which escaped cells exceed their width.
  const lengthOf = (row: Cell[]): number =>
    row.reduce((sum, cell) => sum + Math.max(0, rules.escape(cell.text).length - cell.width), width);
  // Every message needs the header, the line under it, two fences, and prefixes for
  // five lines including one row.
  const overheadChars = lengthOf(head) + width + 5 * (prefixWidth(table.containers) + "```\n".length);
  if (overheadChars > rules.maxLength || body.some((row) => overheadChars + lengthOf(row) > rules.maxLength))
    return null;
  const alignRight = splitCells(table.delimiter).map((cell) => /^-+:$/.test(cell));
  return { ...table, kind: "grid", header: head, rows: body, alignRight };
}

function measureCell(cell: string): Cell {
  const text = cellToPlainText(cell);
  // Printable ASCII is one column a character, which saves the slower `stringWidth`.
  return { text, width: /^[ -~]*$/.test(text) ? text.length : stringWidth(text) };
}

function columnWidths(rows: Cell[][]): number[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, { width }] of row.entries()) widths[column] = Math.max(widths[column] ?? 1, width);
  }
  return widths;
}

/**
 * Converts a table to a list with one item for each row, labelling each value with
 * its header where practical.
 */
function toRecords(table: Table, header: string[], rows: string[][]): Block[] {
  const labels = header.map((cell) => cell && `**${cell.replace(/^\*\*(.+)\*\*$/, "$1")}:** `);
  const labelled = rows.map((row) => row.map((cell, column) => (labels[column] ?? "") + (cell || "–")));
  const size = (cells: string[][]): number => cells.flat().reduce((sum, cell) => sum + cell.length + 3, 0);
  const useLabels =
    rows.some((row) => row.length >= header.length) &&
    size(labelled) <= MAX_LABEL_GROWTH * size([header, ...rows]);

  // Items that share a `group` object form one list.
  const group = {};
  return (useLabels ? labelled : [header, ...rows]).map((cells, index) => ({
    kind: "paragraph",
    containers: [...table.containers, { marker: "- ", indent: "  ", group }],
    openedCount: index === 0 ? table.openedCount + 1 : 1,
    lines: [cells.map(flattenCell).join(" · ")],
  }));
}

/** Prepares a cell for a list item: unescapes pipes, and replaces `<br>` outside inline code with a space. */
const flattenCell = (cell: string): string =>
  cell.replaceAll("\\|", "|").replace(/(`[^`]*`)|<br ?\/?>/gi, (_, code?: string) => code ?? " ");
