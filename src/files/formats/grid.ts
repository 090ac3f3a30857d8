import { truncateLine } from "../../support/text.js";
import { MAX_TEXT_LENGTH } from "../limits.js";
import { caveatWithNames, type ExtractedText, listFirstFew, TRUNCATED_CAVEAT } from "./extract.js";

/** A rectangle of cells. Rows and columns are counted from 0. */
interface Range {
  top: number;
  left: number;
  rows: number;
  columns: number;
}

/** The most cells that are filled with a merged cell's value, per merge and per grid. */
const MAX_MERGED_CELLS = { each: 10_000, all: 1_000_000 };
/** The most characters of a merged cell's value that are repeated in the cells that it covers. */
const MAX_REPEATED_LENGTH = 80;
/** A longer run of empty rows is replaced by a one-line note. */
const MAX_EMPTY_ROWS = 20;
/**
 * Rows are padded to at most this width, so that a stray cell far to the right does not fill every row with
 * commas.
 */
const MAX_PADDED_COLUMNS = 100;

/** Converts a column index to its letters: 0 is A, and 26 is AA. */
export function columnName(column: number): string {
  const letter = String.fromCharCode(65 + (column % 26));
  return column < 26 ? letter : columnName(Math.floor(column / 26) - 1) + letter;
}

const rangeName = ({ top, left, rows, columns }: Range): string =>
  `${columnName(left)}${top + 1}:${columnName(left + columns - 1)}${top + rows}`;

/**
 * Collects the cells of a sheet or table, and renders them as text. A merged cell's value is repeated in
 * every cell that it covers, so that each row can be understood alone.
 */
export class Grid {
  private readonly rows = new Map<number, string[]>();
  private readonly merges: Range[] = [];
  private length = 0;

  /** Whether the grid has reached the limit on a file's text, after which `set` ignores further cells. */
  get isFull(): boolean {
    return this.length > MAX_TEXT_LENGTH;
  }

  set(row: number, column: number, text: string): void {
    if (!text || this.isFull) return;
    const cells = this.rows.get(row) ?? [];
    // `length` tracks the size of the rendered text, so it includes a separator for each column that the row
    // gains.
    this.length += text.length + Math.max(0, column + 1 - cells.length);
    cells[column] = text;
    this.rows.set(row, cells);
  }

  merge(range: Range): void {
    if (range.rows * range.columns > 1) this.merges.push(range);
  }

  /** Lists the rows that hold text, in order and numbered from 1. A merged cell's value appears once. */
  filledRows(): { number: number; cells: string[] }[] {
    return [...this.rows]
      .sort(([a], [b]) => a - b)
      .map(([row, cells]) => ({ number: row + 1, cells: Array.from(cells, (cell) => cell ?? "") }));
  }

  /**
   * Renders the grid as CSV under a heading, for a language model to read. `remarks` tell it what CSV cannot
   * show, and `textBoxes` is the text of shapes over the sheet.
   */
  toCsv(name: string, remarks: string[] = [], textBoxes: string[] = []): ExtractedText {
    const { rows, caveats, filled } = this.layOutRows();
    if (rows.length + textBoxes.length === 0) return { text: "", caveats };
    const merged =
      filled.length > 0
        ? [`Merged cells repeat their one value: ${listFirstFew(filled.map(rangeName))}.`]
        : [];
    const escapeField = (text: string): string =>
      /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
    const lines = rows.map((cells) => cells.map(escapeField).join(","));
    const notes = [...merged, ...remarks, ...textBoxes.map((boxText) => `Text box: ${boxText}`)];
    return { text: [`## Sheet: ${name}`, ...notes.map((note) => `(${note})`), ...lines].join("\n"), caveats };
  }

  /** Renders the grid as a Markdown table. */
  toMarkdown(): ExtractedText {
    const { rows, caveats, filled } = this.layOutRows();
    const escapeCell = (text: string): string => text.replaceAll("|", "\\|").replace(/\s*\n\s*/g, "<br>");
    const [header, ...body] = rows.filter((cells) => cells.length > 0);
    const remark = filled.length > 0 ? "\n(Merged cells repeat their one value.)" : "";
    const tableRows = header ? [header, ...(body.length > 0 ? [header.map(() => "---")] : []), ...body] : [];
    return {
      text: tableRows.map((cells) => `| ${cells.map(escapeCell).join(" | ")} |`).join("\n") + remark,
      caveats,
    };
  }

  /**
   * Fills in merged cells, and returns the rows in order, padded to the same width. `filled` lists the merges
   * whose value was repeated, and `caveats` are warnings for the user.
   */
  private layOutRows(): { rows: string[][]; caveats: string[]; filled: Range[] } {
    const { filled, tooLarge } = this.fillMerges();
    const width = Math.min(this.width(), MAX_PADDED_COLUMNS);
    const rows: string[][] = [];
    let next = 0;
    for (const [row, cells] of [...this.rows].sort(([a], [b]) => a - b)) {
      if (row - next > MAX_EMPTY_ROWS) rows.push([`(Rows ${next + 1} to ${row} are empty.)`]);
      else for (let gap = next; gap < row; gap++) rows.push([]);
      rows.push(Array.from({ length: Math.max(width, cells.length) }, (_, column) => cells[column] ?? ""));
      next = row + 1;
    }
    const caveats = caveatWithNames(
      "merged cells too large to fill in show their value once",
      tooLarge.map(rangeName),
    );
    return { rows, filled, caveats: this.isFull ? [...caveats, TRUNCATED_CAVEAT] : caveats };
  }

  private width(): number {
    return [...this.rows.values()].reduce((widest, { length }) => Math.max(widest, length), 0);
  }

  /**
   * Copies each merged cell's value into the cells that it covers. Rows with no other content are skipped, so
   * that a title merged across several rows appears on one line only.
   */
  private fillMerges(): { filled: Range[]; tooLarge: Range[] } {
    const [filled, tooLarge]: [Range[], Range[]] = [[], []];
    let cellsLeft = MAX_MERGED_CELLS.all;
    for (const range of this.merges) {
      const { top, left, rows, columns } = range;
      const value = this.rows.get(top)?.[left];
      if (rows * columns > Math.min(cellsLeft, MAX_MERGED_CELLS.each)) {
        if (value) tooLarge.push(range);
        continue;
      }
      cellsLeft -= rows * columns;
      const repeated =
        value && value.length > MAX_REPEATED_LENGTH ? truncateLine(value, MAX_REPEATED_LENGTH) : value;
      // Overwrite the covered cells even if they hold a value, since a spreadsheet does not display it.
      for (let row = top; row < top + rows; row++) {
        const cells = this.rows.get(row) ?? [];
        for (let column = left + Number(row === top); column < left + columns; column++)
          cells[column] = repeated ?? "";
      }
      if (value) filled.push(range);
    }
    return { filled, tooLarge };
  }
}
