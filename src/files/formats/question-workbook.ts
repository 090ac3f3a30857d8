import { inlineCode } from "../../support/text.js";
import type { QuestionList } from "../content.js";
import { mapExcelSheets } from "./excel.js";
import { listFirstFew, UnreadableFileError } from "./extract.js";
import type { OfficePackage } from "./office-package.js";
import { hasQuestionWord } from "./question-cells.js";
import { requireFewRows } from "./question-limits.js";
import { findQuestionsInTable } from "./question-list.js";
import { toTable } from "./question-table.js";

/**
 * Finds the questions in the longest sheet whose header speaks of questions, or else in the longest of all.
 */
export function findQuestionsInWorkbook(office: OfficePackage): QuestionList {
  const workbook = mapExcelSheets(office, ({ grid, ...sheet }) => ({
    ...sheet,
    rows: grid.filledRows(),
    isCutShort: grid.isFull,
  }));
  const sheets = workbook.sheets
    .filter(({ rows }) => rows.length > 0)
    .map((sheet) => ({ ...sheet, table: toTable(sheet.rows) }))
    .sort((a, b) => b.rows.length - a.rows.length);
  const sheet = sheets.find(({ table }) => table.header?.cells.some(hasQuestionWord)) ?? sheets[0];
  if (!sheet) return { questions: [], caveats: [] };
  requireFewRows(sheet.rows.length);
  if (sheet.isCutShort) throw new UnreadableFileError("its sheet holds too much text");

  const { questions, caveats } = findQuestionsInTable(sheet.table);
  const others = [
    ...sheets.filter((other) => other !== sheet).map(({ name }) => name),
    ...workbook.hiddenNames,
  ];
  if (others.length > 0)
    caveats.unshift(
      `I read the sheet ${inlineCode(sheet.name)}, and not ${listFirstFew(others.map((name) => inlineCode(name)))}`,
    );
  if (sheet.hidden.rows.length > 0) caveats.push("its hidden rows are included");
  return { questions, caveats: [...caveats, ...sheet.caveats] };
}
