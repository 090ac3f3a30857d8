import { type Handler, Parser } from "htmlparser2";
import { getFormatFromId } from "numfmt";
import { numberWriter } from "./cell-value.js";
import { type Extract, firstFew, joined, naming } from "./extract.js";
import { columnName, Grid } from "./grid.js";
import { descendants, isTrue, type OfficePackage } from "./office-package.js";

const WORKBOOK = "xl/workbook.xml";
const CHUNK_BYTES = 1 << 16;
const UNCALCULATED = "some formulas were saved without their results, so their cells are empty";

type Attributes = Record<string, string | undefined>;

/** What a workbook's cells point into. */
interface Tables {
  strings: string[];
  /** By a cell's style. */
  writers: ((value: number) => string)[];
}

/** Each visible sheet as CSV, under its name. */
export function readExcel(office: OfficePackage): Extract {
  const workbook = office.xml(WORKBOOK);
  const parts = office.related(WORKBOOK);
  const pathOf = (wanted: string): string => parts.find(({ type }) => type === wanted)?.path ?? "";
  const from1904 = isTrue(descendants(workbook, "workbookPr")[0]?.getAttribute("date1904"));
  const tables: Tables = {
    strings: readStrings(office.part(pathOf("sharedStrings"))),
    writers: readFormats(office, pathOf("styles")).map((pattern) => numberWriter(pattern, from1904)),
  };

  const hidden: string[] = [];
  const sheets = descendants(workbook, "sheet").flatMap((sheet) => {
    const name = sheet.getAttribute("name") ?? "";
    const path = parts.find(({ id }) => id === sheet.getAttribute("r:id"))?.path ?? "";
    if (!office.names.includes(path)) throw new Error(`The sheet ${name} is missing.`);
    if (!/hidden/i.test(sheet.getAttribute("state") ?? "")) return readSheet(name, office.part(path), tables);
    hidden.push(name);
    return [];
  });
  const { text, caveats } = joined(sheets);
  return { text, caveats: [...naming("its hidden sheets are not read", hidden), ...caveats] };
}

function readFormats(office: OfficePackage, path: string): string[] {
  if (!office.names.includes(path)) return [];
  const styles = office.xml(path);
  const under = (list: string, item: string) =>
    descendants(styles, list).flatMap((parent) => descendants(parent, item));
  const own = new Map(
    under("numFmts", "numFmt").map((one) => [one.getAttribute("numFmtId"), one.getAttribute("formatCode")]),
  );
  return under("cellXfs", "xf").map((style) => {
    const id = style.getAttribute("numFmtId");
    return own.get(id) ?? getFormatFromId(Number(id)) ?? "";
  });
}

function readStrings(xml: Uint8Array): string[] {
  const strings: string[] = [];
  walk(xml, { close: (tag, text) => tag === "si" && strings.push(text()) });
  return strings;
}

function readSheet(name: string, xml: Uint8Array, tables: Tables): Extract {
  const grid = new Grid();
  const hidden = { rows: [] as number[], columns: [] as string[] };
  const caveats = new Set<string>();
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
    close(tag, text) {
      if (tag !== "c") return;
      const value = text();
      // A formula whose result is the empty string looks the same, but its cell is typed.
      if (!value && hasFormula && cell.t !== "str") caveats.add(UNCALCULATED);
      if (value && !grid.full) grid.set(row, column, shown(value, cell, tables));
    },
  });

  const remarks = Object.entries(hidden).flatMap(([what, which]) =>
    which.length > 0 ? `These ${what} are hidden in the sheet: ${firstFew(which)}.` : [],
  );
  return joined([grid.asSheet(name, remarks), { text: "", caveats: [...caveats] }]);
}

function shown(
  value: string,
  { t: type = "n", s: style = "0" }: Attributes,
  { strings, writers }: Tables,
): string {
  if (type === "s") return strings[Number(value)] ?? "";
  if (type === "b") return String(isTrue(value));
  if (type === "d") return value.replace(/T00:00:00(\.0+)?Z?$/, "").replace("T", " ");
  if (type !== "n" || !Number.isFinite(Number(value))) return value;
  // Programs write longer ids than a number holds.
  if (/^\d{16,}$/.test(value)) return value;
  return (writers[Number(style)] ?? String)(Number(value));
}

function placeOf(reference: string): { row: number; column: number } {
  const [, letters = "", digits] = /^\$?([A-Z]+)\$?(\d+)$/.exec(reference) ?? [];
  const column = [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0);
  return { row: Number(digits) - 1, column: column - 1 };
}

interface Walker {
  open?(tag: string, attributes: Attributes): void;
  /** `text` takes the values and strings that have been met since it was last called. */
  close(tag: string, text: () => string): unknown;
}

/** A sheet as a tree would take many times its size, so it is read as a stream. */
function walk(xml: Uint8Array, walker: Walker): void {
  const path: string[] = [];
  let met = "";
  const take = (): string => {
    const text = met.replace(/_x([0-9A-F]{4})_/g, (_, code) =>
      String.fromCharCode(Number.parseInt(code, 16)),
    );
    met = "";
    return text;
  };
  const handler: Partial<Handler> = {
    onopentag(name, attributes) {
      const tag = name.slice(name.indexOf(":") + 1);
      path.push(tag);
      walker.open?.(tag, attributes);
    },
    ontext(text) {
      // `rPh` holds how Japanese text is pronounced, which a cell does not show.
      if (path.at(-1) === "v" || (path.at(-1) === "t" && path.at(-2) !== "rPh")) met += text;
    },
    onclosetag: () => walker.close(path.pop() ?? "", take),
  };
  const parser = new Parser(handler, { xmlMode: true });
  const decoder = new TextDecoder();
  for (let at = 0; at < xml.length; at += CHUNK_BYTES)
    parser.write(decoder.decode(xml.subarray(at, at + CHUNK_BYTES), { stream: true }));
  if (path.length > 0) throw new Error("The XML is cut short.");
}
