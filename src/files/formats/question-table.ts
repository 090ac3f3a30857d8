import { inlineCode, pluralize } from "../../support/text.js";
import type { QuestionList } from "../content.js";
import { listFirstFew } from "./extract.js";
import { columnName } from "./grid.js";
import {
  type Column,
  chooseQuestionColumn,
  headedColumn,
  holdsText,
  isNumberOrId,
  isQuestionHeading,
  isTrueOfMost,
} from "./question-columns.js";

/** A row of a table, or a line of a text file as a row of one cell. Rows are numbered from 1. */
export interface Row {
  number: number;
  cells: string[];
}

/** How many rows at the top of a table may be titles or its header. */
export const TOP_ROWS = 10;

/** Matches the number or bullet of a list item, such as `1. `, `(2) `, `Q3: ` or `- `. */
const LIST_MARKER = /^(?:[-*+•◦▪·–—]\s+|(?:\(|Q|#)?\d{1,4}(?:[.):]\s+|[、．）]\s*|[.)](?=\p{L})))/u;
/** Matches a Markdown heading or a comment, such as `## Billing`. */
const HASH_LINE = /^#+ .*[^.?!]$/;
const SENTENCE_END = /[.?!。？！؟]["'”’»)]?$/;
/** Matches a lone word in a script that puts spaces between words, which is a label and not a question. */
const LONE_WORD = /^[\p{sc=Latin}\p{sc=Cyrillic}\p{sc=Greek}_]+:?$/u;

const filledCells = ({ cells }: Row): string[] => cells.filter(Boolean);

/** Trims a cell, and removes the invisible differences that saving or pasting a text can bring. */
export const cleanCell = (cell: string): string =>
  cell
    .normalize()
    .replace(/\r\n?/g, "\n")
    .replaceAll("\u00a0", " ")
    .replace(/[\0\u200b\ufeff]/g, "")
    .trim();

const isHashLine = (row: Row): boolean =>
  filledCells(row).length === 1 && HASH_LINE.test(filledCells(row).join());

/** Finds the questions in the rows of a table. Throws if it is not clear which column holds them. */
export function findQuestionsInRows(rawRows: Row[]): QuestionList {
  const filledRows = rawRows
    .map(({ number, cells }) => ({ number, cells: cells.map(cleanCell) }))
    .filter((row) => filledCells(row).length > 0);
  const rows = filledRows.filter((row) => !isHashLine(row));
  const headerIndex = findHeader(rows);
  const top = rows.slice(0, headerIndex >= 0 ? headerIndex + 1 : countTitleRows(rows));
  const lastOfTop = top.at(-1);
  const header = lastOfTop && (headerIndex >= 0 || filledCells(lastOfTop).length > 1) ? lastOfTop : undefined;
  // Files that were joined end to end repeat their header.
  const body = rows.slice(top.length).filter(({ cells }) => String(cells) !== String(header?.cells));
  const { questions, caveats } = findQuestionsInColumns(toColumns(body, header), "column");
  const titles = filledRows
    .filter((row) => isHashLine(row) || (top.includes(row) && row !== header))
    .map((row) => inlineCode(filledCells(row).join(" "), 40));
  if (titles.length > 0)
    caveats.unshift(`I took ${listFirstFew(titles)} for ${titles.length > 1 ? "titles" : "a title"}`);
  return { questions, caveats };
}

/** Lists the questions in the column that holds them, without list markers, empty cells and repeats. */
export function findQuestionsInColumns(columns: Column[], noun: "column" | "key"): QuestionList {
  if (columns.length === 0) return { questions: [], caveats: [] };
  const { label, cells } = chooseQuestionColumn(columns, noun);
  const filled = cells.filter(Boolean);
  // A marker on only a few questions belongs to them, as in "1. FC Köln plays where?".
  const isList = isTrueOfMost(filled, (cell) => LIST_MARKER.test(cell));
  const questions = [...new Set(isList ? filled.map((cell) => cell.replace(LIST_MARKER, "")) : filled)];
  const [emptyCount, repeatCount] = [cells.length - filled.length, filled.length - questions.length];
  const caveats = [
    columns.length > 1 && `the questions are from the ${noun} ${label}`,
    emptyCount > 0 && `I left out ${pluralize(emptyCount, "row")} with no question`,
    repeatCount > 0 && `I left out ${pluralize(repeatCount, "repeated question")}`,
  ];
  return { questions, caveats: caveats.filter((caveat) => caveat !== false) };
}

/** Returns the index of the row that names a question column, or -1 if no row near the top does. */
export function findHeader(rows: Row[]): number {
  const candidates = rows.slice(0, TOP_ROWS).filter(({ cells }) => cells.some(isQuestionHeading));
  // A lone word such as "Questions" may also be a title above the header or a number column, or the heading
  // of a section that follows other questions.
  const headsQuestions = (row: Row): boolean => {
    const [index, column] = [rows.indexOf(row), row.cells.findIndex(isQuestionHeading)];
    const cells = rows.slice(index + 1).map(({ cells }) => cells[column] ?? "");
    return rows.slice(0, index).filter(endsAsSentence).length < 2 && holdsText({ cells });
  };
  const header = candidates.find((row) => filledCells(row).length > 1) ?? candidates.findLast(headsQuestions);
  return header ? rows.indexOf(header) : -1;
}

/**
 * Counts the titles, and any header with unknown names, at the top of a table. They differ from most rows in
 * lacking a number or a bullet, or in filling only one cell. A plain list gives no such sign, so there only
 * a first line that is no sentence can be a title, if it is one word or an empty line sets it apart.
 */
function countTitleRows(rows: Row[]): number {
  const isNumbered = (row: Row): boolean =>
    filledCells(row).some((cell) => LIST_MARKER.test(cell) || (/\d/.test(cell) && isNumberOrId(cell)));
  const isWide = (row: Row): boolean => filledCells(row).length > 1;
  const signs = [isNumbered, isWide].filter((sign) => isTrueOfMost(rows, sign));
  if (signs.length > 0)
    return Math.max(
      0,
      rows.slice(0, TOP_ROWS).findIndex((row) => signs.every((sign) => sign(row)) || endsAsSentence(row)),
    );
  const [first, second, third] = rows;
  if (!first || endsAsSentence(first)) return 0;
  const isSetApart = second && third && second.number - first.number > third.number - second.number;
  return Number(isSetApart || LONE_WORD.test(filledCells(first).join(" ")));
}

const endsAsSentence = (row: Row): boolean => filledCells(row).some((cell) => SENTENCE_END.test(cell));

/** Lists the columns that are not empty. One without a heading is called by its letter and its first text. */
function toColumns(body: Row[], header?: Row): Column[] {
  const width = body.reduce((widest, { cells }) => Math.max(widest, cells.length), 0);
  return Array.from({ length: width }, (_, index) => index).flatMap((index) => {
    const cells = body.map((row) => row.cells[index] ?? "");
    const [heading, first] = [header?.cells[index], cells.find(Boolean)];
    if (heading) return headedColumn(heading, cells);
    if (!first) return [];
    const sample = holdsText({ cells }) ? ` starting with ${inlineCode(first, 40)}` : "";
    return { label: `${columnName(index)}${sample}`, cells };
  });
}
