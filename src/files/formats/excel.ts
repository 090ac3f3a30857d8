import readWorkbook from "read-excel-file/node";
import { clip } from "../../support/text.js";
import { type Extract, firstFew } from "./extract.js";
import { descendants, type OfficePackage } from "./office-package.js";

const DAY_SECONDS = 86_400;
const UNCALCULATED_FORMULA = /<\/f>(<v\s*\/>|<v><\/v>)?<\/c>/;

/** Each visible sheet as CSV, under its name. */
export async function readExcel(office: OfficePackage): Promise<Extract> {
  const workbook = office.xml("xl/workbook.xml");
  const hidden = descendants(workbook, "sheet")
    .filter((sheet) => /hidden/i.test(sheet.getAttribute("state") ?? ""))
    .map((sheet) => sheet.getAttribute("name") ?? "");
  const from1904 = /^(1|true)$/.test(descendants(workbook, "workbookPr")[0]?.getAttribute("date1904") ?? "");
  const dayZero = from1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, 30);

  const sheets = (await readWorkbook(office.bytes)).flatMap(({ sheet, data }) => {
    if (hidden.includes(sheet)) return [];
    const rows = data.map((row) => row.map((cell) => asField(cell, dayZero)).join(","));
    return rows.length > 0 ? `## Sheet: ${sheet}\n${rows.join("\n")}` : [];
  });

  const caveats: string[] = [];
  if (hidden.length > 0) {
    caveats.push(`its hidden sheets are not read (${firstFew(hidden.map((name) => clip(name, 31)))})`);
  }
  if (office.names.some((name) => /^xl\/worksheets\/[^/]+$/.test(name) && lacksResults(office.text(name)))) {
    caveats.push("some formulas were saved without their results, so their cells are empty");
  }
  return { text: sheets.join("\n\n"), caveats };
}

/** A formula whose result is the empty string looks the same, but its cell is typed. */
const lacksResults = (sheet: string): boolean =>
  UNCALCULATED_FORMULA.test(sheet.replace(/ t="str"><f[^>]*>[^<]*<\/f>/g, ""));

function asField(cell: unknown, dayZero: number): string {
  if (cell instanceof Date) return asMoment(cell, dayZero);
  // Excel shows 15 digits, which hides the noise in 0.1 + 0.2.
  if (typeof cell === "number") return String(Number.isInteger(cell) ? cell : Number(cell.toPrecision(15)));
  const text = String(cell ?? "");
  return /[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A time or a duration is stored as a date just after day zero. */
function asMoment(date: Date, dayZero: number): string {
  const seconds = Math.round((date.getTime() - dayZero) / 1000);
  const [day = "", time = ""] = new Date(dayZero + seconds * 1000).toISOString().split(/[T.]/);
  if (seconds >= 0 && seconds < 60 * DAY_SECONDS) {
    return String(Math.floor(seconds / 3600)).padStart(2, "0") + time.slice(2);
  }
  return time === "00:00:00" ? day : `${day} ${time}`;
}
