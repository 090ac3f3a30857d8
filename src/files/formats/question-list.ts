import { inlineCode, pluralize } from "../../support/text.js";
import type { QuestionList } from "../content.js";
import { listFirstFew, UnreadableFileError } from "./extract.js";
import { columnName } from "./grid.js";
import { hasQuestionWord, removeListMarkers } from "./question-cells.js";
import { type Column, chooseQuestionColumn, listLabels } from "./question-columns.js";
import { type Row, rowText, type Table } from "./question-table.js";

/** Lists the questions in a table, and tells which rows were not taken for data. */
export function findQuestionsInTable({ titles, header, body }: Table): QuestionList {
  const width = Math.max(header?.cells.length ?? 0, ...body.map(({ cells }) => cells.length));
  const columns = Array.from({ length: width }).flatMap((_, index): Column | [] => {
    const cells = body.map((row) => row.cells[index] ?? "");
    const [heading, first] = [header?.cells[index], cells.find(Boolean)];
    if (heading) return { heading, label: inlineCode(heading, 40), cells };
    return first ? { label: `${columnName(index)} starting with ${inlineCode(first, 40)}`, cells } : [];
  });
  const { questions, caveats } = findQuestionsInColumns(columns, "column");
  const quote = (rows: Row[]): string => listFirstFew(rows.map((row) => inlineCode(rowText(row), 40)));
  if (header && !header.cells.some(hasQuestionWord))
    caveats.unshift(`I took ${quote([header])} for the header`);
  if (titles.length > 0) caveats.unshift(`I took ${quote(titles)} for ${titles[1] ? "titles" : "a title"}`);
  return { questions, caveats };
}

/** Lists the questions in the column that holds them, without list markers, bare numbers and repeats. */
export function findQuestionsInColumns(columns: Column[], noun: "column" | "key"): QuestionList {
  if (columns.length === 0) return { questions: [], caveats: [] };
  const { label, cells, unused } = chooseQuestionColumn(columns, noun);
  const filled = cells.filter((cell) => /\D/.test(cell));
  if (filled.length === 0) throw new UnreadableFileError(`its ${noun} ${label} is empty`);
  const questions = [...new Set(removeListMarkers(filled))];
  const [emptyCount, repeatCount] = [cells.length - filled.length, filled.length - questions.length];
  const caveats = [
    columns.length > 1 && `the questions are from the ${noun} ${label}`,
    unused.length > 0 && `the models are not sent the text in ${listLabels(unused)}`,
    emptyCount > 0 && `I left out ${pluralize(emptyCount, "row")} with no question`,
    repeatCount > 0 && `I left out ${pluralize(repeatCount, "repeated question")}`,
  ];
  return { questions, caveats: caveats.filter((caveat) => caveat !== false) };
}
