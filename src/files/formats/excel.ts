import type { Element } from "@xmldom/xmldom";
import { getFormatFromId } from "numfmt";
import { numberWriter } from "./cell-value.js";
import { linesOf } from "./drawing-text.js";
import { type Extract, firstFew, joined, naming } from "./extract.js";
import { columnName, Grid } from "./grid.js";
import { type Look, marked, type TextRun, written } from "./inline.js";
import { descendants, isTrue, type OfficePackage } from "./office-package.js";
import { type Attributes, lookFrom, walk } from "./sheet-xml.js";

const WORKBOOK = "xl/workbook.xml";
/** A sheet's drawing part that is larger than this is not parsed. */
const MOST_DRAWING_BYTES = 2_000_000;
const UNCALCULATED = "some formulas were saved without their results, so their cells are empty";

interface CellStyle {
  write(value: number): string;
  look?: Look;
}

/** The workbook-wide data that is needed to read a cell. */
interface Workbook {
  strings: (string | TextRun[])[];
  styles: CellStyle[];
  /**
   * Whether the file asks Excel to calculate on load. Programs that cannot calculate set this, and may store
   * 0 as each formula's result.
   */
  awaitsCalculation: boolean;
}

/** Converts each visible sheet to CSV, under the sheet's name. */
export function readExcel(office: OfficePackage): Extract {
  const workbook = office.xml(WORKBOOK);
  const parts = office.related(WORKBOOK);
  const pathOf = (wanted: string): string => parts.find(({ type }) => type === wanted)?.path ?? "";
  const from1904 = isTrue(descendants(workbook, "workbookPr")[0]?.getAttribute("date1904"));
  const book: Workbook = {
    strings: readStrings(office.part(pathOf("sharedStrings"))),
    styles: readStyles(office, pathOf("styles"), from1904),
    awaitsCalculation: isTrue(descendants(workbook, "calcPr")[0]?.getAttribute("fullCalcOnLoad")),
  };

  const hidden: string[] = [];
  const sheets = descendants(workbook, "sheet").flatMap((sheet) => {
    const name = sheet.getAttribute("name") ?? "";
    const path = parts.find(({ id }) => id === sheet.getAttribute("r:id"))?.path ?? "";
    if (!office.names.includes(path)) throw new Error(`The sheet ${name} is missing.`);
    if (!/hidden/i.test(sheet.getAttribute("state") ?? ""))
      return readSheet(name, office.part(path), book, textBoxes(office, path));
    hidden.push(name);
    return [];
  });
  const { text, caveats } = joined(sheets);
  return { text, caveats: [...naming("its hidden sheets are not read", hidden), ...caveats] };
}

function readStyles(office: OfficePackage, path: string, from1904: boolean): CellStyle[] {
  if (!office.names.includes(path)) return [];
  const styles = office.xml(path);
  const under = (list: string, item: string) =>
    descendants(styles, list).flatMap((parent) => descendants(parent, item));
  const own = new Map(
    under("numFmts", "numFmt").map((one) => [one.getAttribute("numFmtId"), one.getAttribute("formatCode")]),
  );
  const looks = under("fonts", "font").map(lookOf);
  return under("cellXfs", "xf").map((style) => {
    const id = style.getAttribute("numFmtId");
    const pattern = own.get(id) ?? getFormatFromId(Number(id)) ?? "";
    return { write: numberWriter(pattern, from1904), look: looks[Number(style.getAttribute("fontId"))] };
  });
}

const lookOf = (font: Element): Look =>
  Object.assign({}, ...descendants(font, "*").map((one) => lookFrom(one.localName, one.getAttribute("val"))));

/** Flattens runs to a string to save memory, unless one of them sets its own font. */
const compact = (runs: TextRun[]): string | TextRun[] =>
  runs.some(({ look }) => look) ? runs : written(runs);

function readStrings(xml: Uint8Array): Workbook["strings"] {
  const strings: Workbook["strings"] = [];
  walk(xml, { close: (tag, take) => tag === "si" && strings.push(compact(take())) });
  return strings;
}

/**
 * Reads the text boxes over a sheet. Drawings that have no text or are too large are skipped, because copy
 * and paste can leave thousands of empty boxes, whose DOM would exhaust the memory.
 */
function textBoxes(office: OfficePackage, sheet: string): { lines: string[]; caveats: string[] } {
  const worded = office
    .related(sheet)
    .filter(({ type, path }) => type === "drawing" && office.names.includes(path))
    .map(({ path }) => ({ path, xml: Buffer.from(office.part(path)) }))
    .filter(({ xml }) => xml.includes(":t>") || xml.includes("<t>"));
  const small = worded.filter(({ xml }) => xml.length <= MOST_DRAWING_BYTES);
  return {
    lines: small.flatMap(({ path }) => linesOf(office.xml(path))),
    caveats:
      small.length < worded.length ? ["a sheet has too many shapes for its text boxes to be read"] : [],
  };
}

function readSheet(
  name: string,
  xml: Uint8Array,
  book: Workbook,
  boxes: ReturnType<typeof textBoxes>,
): Extract {
  const grid = new Grid();
  const hidden = { rows: [] as number[], columns: [] as string[] };
  const caveats = new Set(boxes.caveats);
  let [row, column] = [-1, -1];
  let cell: Attributes = {};
  let hasFormula = false;

  walk(xml, {
    open(tag, attributes) {
      if (tag === "row") {
        [row, column] = [attributes.r ? Number(attributes.r) - 1 : row + 1, -1];
        if (isTrue(attributes.hidden)) hidden.rows.push(row + 1);
      } else if (tag === "c") {
        [cell, hasFormula] = [attributes, false];
        column = attributes.r ? placeOf(attributes.r).column : column + 1;
      } else if (tag === "f") {
        hasFormula = true;
      } else if (tag === "col" && isTrue(attributes.hidden)) {
        const ends = new Set([attributes.min, attributes.max].map((end) => columnName(Number(end) - 1)));
        hidden.columns.push([...ends].join(" to "));
      } else if (tag === "mergeCell") {
        const [from = "", to = from] = (attributes.ref ?? "").split(":");
        const [{ row: top, column: left }, end] = [placeOf(from), placeOf(to)];
        grid.merge({ top, left, rows: end.row - top + 1, columns: end.column - left + 1 });
      }
    },
    close(tag, take) {
      if (tag !== "c") return;
      const value = compact(take());
      // A formula whose result is the empty string has no value either, but its cell has the type "str".
      const noResult = cell.t !== "str" && (!value || (value === "0" && book.awaitsCalculation));
      if (hasFormula && noResult) caveats.add(UNCALCULATED);
      else if (value && !grid.full) grid.set(row, column, shown(value, cell, book));
    },
  });

  const remarks = Object.entries(hidden).flatMap(([what, which]) =>
    which.length > 0 ? `These ${what} are hidden in the sheet: ${firstFew(which)}.` : [],
  );
  return joined([grid.asSheet(name, remarks, boxes.lines), { text: "", caveats: [...caveats] }]);
}

/** Returns a cell's text as displayed, resolving shared strings and applying the number format and font. */
function shown(
  stored: string | TextRun[],
  { t: type = "n", s: styleId = "0" }: Attributes,
  book: Workbook,
): string {
  const { write = String, look }: Partial<CellStyle> = book.styles[Number(styleId)] ?? {};
  const value = type === "s" ? (book.strings[Number(stored)] ?? "") : stored;
  if (typeof value === "string") return marked(formatted(value, type, write), look);
  return written(value.map((run) => ({ text: run.text, look: run.look ?? look })));
}

/** Formats a stored value by its cell type: "b" is a boolean, "d" an ISO date and "n" a number. */
function formatted(value: string, type: string, write: CellStyle["write"]): string {
  if (type === "b") return String(isTrue(value));
  if (type === "d") return value.replace(/T00:00:00(\.0+)?Z?$/, "").replace("T", " ");
  if (type !== "n" || !Number.isFinite(Number(value))) return value;
  // Keep long ids as written, since a JavaScript number would lose their last digits.
  if (/^\d{16,}$/.test(value)) return value;
  return write(Number(value));
}

/** Converts a reference such as `$B$3` to a row and column, counted from 0. */
function placeOf(reference: string): { row: number; column: number } {
  const [, letters = "", digits] = /^\$?([A-Z]+)\$?(\d+)$/.exec(reference) ?? [];
  const column = [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0);
  return { row: Number(digits) - 1, column: column - 1 };
}
