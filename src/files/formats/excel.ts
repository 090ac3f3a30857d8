import type { Element } from "@xmldom/xmldom";
import { getFormatFromId } from "numfmt";
import { createNumberFormatter } from "./cell-value.js";
import { extractShapeLines } from "./drawing-text.js";
import { caveatWithNames, type ExtractedText, joinExtracts, listFirstFew } from "./extract.js";
import { columnName, Grid } from "./grid.js";
import { type InlineStyle, joinRuns, markUpText, type TextRun } from "./inline-style.js";
import { descendants, isXmlTrue, type OfficePackage } from "./office-package.js";
import { parseFontProperty, walkSheetXml, type XmlAttributes } from "./sheet-xml.js";

const WORKBOOK = "xl/workbook.xml";
/**
 * Excel keeps a sheet's text boxes and other shapes in a separate XML file, called a drawing. A drawing that
 * is larger than this is not parsed, to save memory.
 */
const MAX_DRAWING_BYTES = 2_000_000;
const UNCALCULATED = "some formulas were saved without their results, so their cells are empty";

interface CellStyle {
  formatNumber(value: number): string;
  textStyle?: InlineStyle;
}

/** The workbook-wide data that is needed to read a cell. */
interface Workbook {
  /** The shared strings, which cells refer to by index. */
  strings: (string | TextRun[])[];
  styles: CellStyle[];
  /**
   * Whether the file asks Excel to calculate its formulas on opening. Programs that write .xlsx files but
   * cannot calculate set this, and may store 0 as each formula's result, so a 0 cannot be trusted.
   */
  awaitsCalculation: boolean;
}

/** A visible sheet, with what its cells alone do not show. */
interface Sheet {
  name: string;
  grid: Grid;
  /** The numbers of the hidden rows, and the letters of the hidden columns. */
  hidden: { rows: number[]; columns: string[] };
  textBoxes: string[];
  caveats: string[];
}

/**
 * Converts each visible sheet of an .xlsx file to CSV, under the sheet's name. The file is a zip of XML
 * files, called parts. `caveats` tell the user what was left out.
 */
export function readExcel(office: OfficePackage): ExtractedText {
  const { sheets, hiddenNames } = mapExcelSheets(office, sheetToCsv);
  const { text, caveats } = joinExtracts(sheets);
  return { text, caveats: [...caveatWithNames("its hidden sheets are not read", hiddenNames), ...caveats] };
}

function sheetToCsv({ name, grid, hidden, textBoxes, caveats }: Sheet): ExtractedText {
  const remarks = Object.entries(hidden).flatMap(([axis, labels]) =>
    labels.length > 0 ? `These ${axis} are hidden in the sheet: ${listFirstFew(labels)}.` : [],
  );
  return joinExtracts([grid.toCsv(name, remarks, textBoxes), { text: "", caveats }]);
}

/**
 * Reads each visible sheet and passes it to `convert` at once, so that only one sheet's grid is in memory at
 * a time.
 */
export function mapExcelSheets<T>(
  office: OfficePackage,
  convert: (sheet: Sheet) => T,
): { sheets: T[]; hiddenNames: string[] } {
  const workbook = office.xml(WORKBOOK);
  const parts = office.relatedParts(WORKBOOK);
  const pathOf = (wanted: string): string => parts.find(({ type }) => type === wanted)?.path ?? "";
  const uses1904Dates = isXmlTrue(descendants(workbook, "workbookPr")[0]?.getAttribute("date1904"));
  const book: Workbook = {
    strings: readStrings(office.part(pathOf("sharedStrings"))),
    styles: readStyles(office, pathOf("styles"), uses1904Dates),
    awaitsCalculation: isXmlTrue(descendants(workbook, "calcPr")[0]?.getAttribute("fullCalcOnLoad")),
  };

  const hidden: string[] = [];
  const sheets = descendants(workbook, "sheet").flatMap((sheet) => {
    const name = sheet.getAttribute("name") ?? "";
    const path = parts.find(({ id }) => id === sheet.getAttribute("r:id"))?.path ?? "";
    if (!office.names.includes(path)) throw new Error(`The sheet ${name} is missing.`);
    if (!/hidden/i.test(sheet.getAttribute("state") ?? ""))
      return [convert(readSheet(name, office.part(path), book, readTextBoxes(office, path)))];
    hidden.push(name);
    return [];
  });
  return { sheets, hiddenNames: hidden };
}

/** Reads the cell styles, in the order in which a cell's `s` attribute indexes them. */
function readStyles(office: OfficePackage, path: string, uses1904Dates: boolean): CellStyle[] {
  if (!office.names.includes(path)) return [];
  const styles = office.xml(path);
  const listItems = (list: string, item: string) =>
    descendants(styles, list).flatMap((parent) => descendants(parent, item));
  const customFormats = new Map(
    listItems("numFmts", "numFmt").map((element) => [
      element.getAttribute("numFmtId"),
      element.getAttribute("formatCode"),
    ]),
  );
  const fontStyles = listItems("fonts", "font").map(parseFont);
  return listItems("cellXfs", "xf").map((style) => {
    const id = style.getAttribute("numFmtId");
    const pattern = customFormats.get(id) ?? getFormatFromId(Number(id)) ?? "";
    return {
      formatNumber: createNumberFormatter(pattern, uses1904Dates),
      textStyle: fontStyles[Number(style.getAttribute("fontId"))],
    };
  });
}

const parseFont = (font: Element): InlineStyle =>
  Object.assign(
    {},
    ...descendants(font, "*").map((element) =>
      parseFontProperty(element.localName, element.getAttribute("val")),
    ),
  );

/**
 * Flattens runs (stretches of text in one style) to a string to save memory, unless one of them sets its own
 * font.
 */
const compactRuns = (runs: TextRun[]): string | TextRun[] =>
  runs.some(({ style }) => style) ? runs : joinRuns(runs);

function readStrings(xml: Uint8Array): Workbook["strings"] {
  const strings: Workbook["strings"] = [];
  walkSheetXml(xml, { close: (tag, takeRuns) => tag === "si" && strings.push(compactRuns(takeRuns())) });
  return strings;
}

/**
 * Reads the text boxes over a sheet. Drawings that have no text or are too large are skipped, because copy
 * and paste can leave thousands of empty boxes, whose DOM would exhaust the memory.
 */
function readTextBoxes(office: OfficePackage, sheet: string): { lines: string[]; caveats: string[] } {
  const withText = office
    .relatedParts(sheet)
    .filter(({ type, path }) => type === "drawing" && office.names.includes(path))
    .map(({ path }) => ({ path, xml: Buffer.from(office.part(path)) }))
    // A shape's text is in a `t` element, with or without a namespace prefix.
    .filter(({ xml }) => xml.includes(":t>") || xml.includes("<t>"));
  const small = withText.filter(({ xml }) => xml.length <= MAX_DRAWING_BYTES);
  return {
    lines: small.flatMap(({ path }) => extractShapeLines(office.xml(path))),
    caveats:
      small.length < withText.length ? ["a sheet has too many shapes for its text boxes to be read"] : [],
  };
}

/**
 * Reads the cells of one sheet. In its XML, `c` is a cell, `f` a formula, and the attribute `r` a row's
 * number or a cell's reference, which may be omitted to mean the next one.
 */
function readSheet(
  name: string,
  xml: Uint8Array,
  book: Workbook,
  boxes: ReturnType<typeof readTextBoxes>,
): Sheet {
  const grid = new Grid();
  const hidden = { rows: [] as number[], columns: [] as string[] };
  const caveats = new Set(boxes.caveats);
  let [row, column] = [-1, -1];
  let cell: XmlAttributes = {};
  let hasFormula = false;

  walkSheetXml(xml, {
    open(tag, attributes) {
      if (tag === "row") {
        [row, column] = [attributes.r ? Number(attributes.r) - 1 : row + 1, -1];
        if (isXmlTrue(attributes.hidden)) hidden.rows.push(row + 1);
      } else if (tag === "c") {
        [cell, hasFormula] = [attributes, false];
        column = attributes.r ? parseCellReference(attributes.r).column : column + 1;
      } else if (tag === "f") {
        hasFormula = true;
      } else if (tag === "col" && isXmlTrue(attributes.hidden)) {
        const ends = new Set([attributes.min, attributes.max].map((end) => columnName(Number(end) - 1)));
        hidden.columns.push([...ends].join(" to "));
      } else if (tag === "mergeCell") {
        const [from = "", to = from] = (attributes.ref ?? "").split(":");
        const [{ row: top, column: left }, end] = [parseCellReference(from), parseCellReference(to)];
        grid.merge({ top, left, rows: end.row - top + 1, columns: end.column - left + 1 });
      }
    },
    close(tag, takeRuns) {
      if (tag !== "c") return;
      const value = compactRuns(takeRuns());
      // A formula whose result is the empty string has no value either, but its cell has the type "str".
      const lacksResult = cell.t !== "str" && (!value || (value === "0" && book.awaitsCalculation));
      if (hasFormula && lacksResult) caveats.add(UNCALCULATED);
      else if (value && !grid.isFull) grid.set(row, column, displayedText(value, cell, book));
    },
  });

  return { name, grid, hidden, textBoxes: boxes.lines, caveats: [...caveats] };
}

/**
 * Returns a cell's text as displayed, applying the number format and font. A cell of type "s" stores the
 * index of a shared string.
 */
function displayedText(
  stored: string | TextRun[],
  { t: type = "n", s: styleId = "0" }: XmlAttributes,
  book: Workbook,
): string {
  const { formatNumber = String, textStyle }: Partial<CellStyle> = book.styles[Number(styleId)] ?? {};
  const value = type === "s" ? (book.strings[Number(stored)] ?? "") : stored;
  if (typeof value === "string") return markUpText(formatValue(value, type, formatNumber), textStyle);
  return joinRuns(value.map((run) => ({ text: run.text, style: run.style ?? textStyle })));
}

/** Formats a stored value by its cell type: "b" is a boolean, "d" an ISO date and "n" a number. */
function formatValue(value: string, type: string, formatNumber: CellStyle["formatNumber"]): string {
  if (type === "b") return String(isXmlTrue(value));
  if (type === "d") return value.replace(/T00:00:00(\.0+)?Z?$/, "").replace("T", " ");
  if (type !== "n" || !Number.isFinite(Number(value))) return value;
  // Keep long ids as written, since a JavaScript number would lose their last digits.
  if (/^\d{16,}$/.test(value)) return value;
  return formatNumber(Number(value));
}

/** Converts a reference such as `$B$3` to a row and column, counted from 0. */
function parseCellReference(reference: string): { row: number; column: number } {
  const [, letters = "", digits] = /^\$?([A-Z]+)\$?(\d+)$/.exec(reference) ?? [];
  const column = [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0);
  return { row: Number(digits) - 1, column: column - 1 };
}
