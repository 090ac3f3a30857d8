import { truncateLine } from "../../support/text.js";
import { MAX_TEXT_LENGTH } from "../limits.js";
import { type Extract, firstFew, naming, TOO_LONG } from "./extract.js";

/** A rectangle of cells. Rows and columns are counted from 0. */
interface Range {
  top: number;
  left: number;
  rows: number;
  columns: number;
}

/** The most cells that are filled with a merged cell's value, per merge and per grid. */
const MERGED_CELLS = { each: 10_000, all: 1_000_000 };
/** The most characters of a merged cell's value that are repeated in the cells that it covers. */
const REPEATED_LENGTH = 80;
/** A longer run of empty rows is replaced by a one-line note. */
const LONGEST_GAP = 20;
/**
 * Rows are padded to at most this width, so that a stray cell far to the right does not fill every row with
 * commas.
 */
const PADDED_COLUMNS = 100;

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
  get full(): boolean {
    return this.length > MAX_TEXT_LENGTH;
  }

  set(row: number, column: number, text: string): void {
    if (!text || this.full) return;
    const cells = this.rows.get(row) ?? [];
    this.length += text.length + Math.max(0, column + 1 - cells.length);
    cells[column] = text;
    this.rows.set(row, cells);
  }

  merge(range: Range): void {
    if (range.rows * range.columns > 1) this.merges.push(range);
  }

  /** Renders the grid as CSV under a heading. `remarks` tell the model what CSV cannot show. */
  asSheet(name: string, remarks: string[] = [], textBoxes: string[] = []): Extract {
    const { rows, caveats, filled } = this.finish();
    if (rows.length + textBoxes.length === 0) return { text: "", caveats };
    const merged =
      filled.length > 0 ? [`Merged cells repeat their one value: ${firstFew(filled.map(rangeName))}.`] : [];
    const field = (text: string): string =>
      /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
    const lines = rows.map((cells) => cells.map(field).join(","));
    const notes = [...merged, ...remarks, ...textBoxes.map((words) => `Text box: ${words}`)];
    return { text: [`## Sheet: ${name}`, ...notes.map((note) => `(${note})`), ...lines].join("\n"), caveats };
  }

  /** Renders the grid as a Markdown table. */
  asTable(): Extract {
    const { rows, caveats, filled } = this.finish();
    const cell = (text: string): string => text.replaceAll("|", "\\|").replace(/\s*\n\s*/g, "<br>");
    const [header, ...body] = rows.filter((cells) => cells.length > 0);
    const remark = filled.length > 0 ? "\n(Merged cells repeat their one value.)" : "";
    const ruled = header ? [header, ...(body.length > 0 ? [header.map(() => "---")] : []), ...body] : [];
    return { text: ruled.map((cells) => `| ${cells.map(cell).join(" | ")} |`).join("\n") + remark, caveats };
  }

  /** Fills in merged cells, and returns the rows in order, padded to the same width. */
  private finish(): { rows: string[][]; caveats: string[]; filled: Range[] } {
    const { filled, tooLarge } = this.fillMerges();
    const width = Math.min(this.width(), PADDED_COLUMNS);
    const rows: string[][] = [];
    let next = 0;
    for (const [row, cells] of [...this.rows].sort(([a], [b]) => a - b)) {
      if (row - next > LONGEST_GAP) rows.push([`(Rows ${next + 1} to ${row} are empty.)`]);
      else for (let gap = next; gap < row; gap++) rows.push([]);
      rows.push(Array.from({ length: Math.max(width, cells.length) }, (_, column) => cells[column] ?? ""));
      next = row + 1;
    }
    const caveats = naming(
      "merged cells too large to fill in show their value once",
      tooLarge.map(rangeName),
    );
    return { rows, filled, caveats: this.full ? [...caveats, TOO_LONG] : caveats };
  }

  private width(): number {
    return [...this.rows.values()].reduce((widest, { length }) => Math.max(widest, length), 0);
  }

  /**
   * Copies each merged cell's value into the cells that it covers. Rows with no other content are skipped, so
   * that a tall banner stays one line.
   */
  private fillMerges(): { filled: Range[]; tooLarge: Range[] } {
    const [filled, tooLarge]: [Range[], Range[]] = [[], []];
    let room = MERGED_CELLS.all;
    for (const range of this.merges) {
      const { top, left, rows, columns } = range;
      const value = this.rows.get(top)?.[left];
      if (rows * columns > Math.min(room, MERGED_CELLS.each)) {
        if (value) tooLarge.push(range);
        continue;
      }
      room -= rows * columns;
      const repeated = value && value.length > REPEATED_LENGTH ? truncateLine(value, REPEATED_LENGTH) : value;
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
