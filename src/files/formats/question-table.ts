import {
  cleanCell,
  endsAsQuestion,
  endsAsSentence,
  hasQuestionWord,
  isLabel,
  isNumbered,
  isQuestionHeading,
  isTagColumn,
  isTrueOfMost,
} from "./question-cells.js";

/** A row of a table, or a line of a text file as a row of one cell. Rows are numbered from 1. */
export interface Row {
  number: number;
  cells: string[];
}

export interface Table {
  titles: Row[];
  header?: Row;
  body: Row[];
}

/** How many rows at the top of a table may be titles or its header. */
export const TOP_ROWS = 10;
/** Matches a cell that is empty or only draws a line, as under a title or in a Markdown table. */
const RULE = /^[-=_*~:+|,;\s]*$/;

export const rowText = ({ cells }: Row): string => cells.filter(Boolean).join(" ");
const widthOf = ({ cells }: Row): number => cells.filter(Boolean).length;
const isWide = (row: Row): boolean => widthOf(row) > 1;
const hasProse = ({ cells }: Row): boolean => !cells.every(isLabel);
const hasSentence = ({ cells }: Row): boolean => cells.some(endsAsSentence);
const isMarkdownHeading = (row: Row): boolean =>
  !isWide(row) && !hasSentence(row) && /^#+ /.test(rowText(row));

/** Sorts rows into titles, a header and data. */
export function toTable(rawRows: Row[]): Table {
  const rows = rawRows
    .map(({ number, cells }) => ({ number, cells: cells.map(cleanCell) }))
    .filter(({ cells }) => !cells.every((cell) => RULE.test(cell)));
  const top = rows.slice(0, countRowsAboveData(rows));
  const header = findNamedHeader(rows, top) ?? top.slice(-1).find(isWide);
  const start = header ? rows.indexOf(header) + 1 : top.length;
  const isData = (row: Row, index: number): boolean => index >= start && !(!header && isMarkdownHeading(row));
  // Files that were joined end to end repeat their header.
  const isHeader = ({ cells }: Row): boolean => String(cells) === String(header?.cells);
  const titles = rows.filter((row, index) => !isData(row, index) && !isHeader(row));
  return { titles, header, body: rows.filter((row, index) => isData(row, index) && !isHeader(row)) };
}

/** Returns the widest top row with a heading such as `Question`. A tie goes to the lowest row of labels. */
function findNamedHeader(rows: Row[], top: Row[]): Row | undefined {
  const candidates = rows.slice(0, TOP_ROWS).filter((row, index) => {
    // A lone "Questions" may also be a title above the header, or open a section after other questions.
    const mayBeTitle = top.slice(index + 1).some(isWide) || rows.slice(0, index).filter(hasProse).length > 1;
    if (isMarkdownHeading(row) || (mayBeTitle && !isWide(row))) return false;
    return row.cells.some(
      (cell, column) => isQuestionHeading(cell) && !isTagColumn(rows.map(({ cells }) => cells[column] ?? "")),
    );
  });
  const rank = (row: Row): number => 2 * widthOf(row) - Number(hasProse(row));
  const best = candidates.toSorted((a, b) => rank(a) - rank(b)).at(-1);
  return candidates.find(({ cells }) => String(cells) === String(best?.cells));
}

/** Counts the top rows that lack something which most rows have, such as a second cell or a number. */
function countRowsAboveData(rows: Row[]): number {
  const numberColumn = (rows[rows.length >> 1]?.cells ?? []).findIndex((_, column) =>
    isTrueOfMost(rows, ({ cells }) => isNumbered(cells[column])),
  );
  const hasNumber = ({ cells }: Row): boolean => isNumbered(cells[numberColumn]);
  // Titles are set apart by more empty rows than lie between the questions.
  const gaps = rows.slice(0, 4).map((row, index) => (rows[index + 1]?.number ?? Number.NaN) - row.number);
  const setApart = rows.slice(0, gaps.findIndex((gap, index) => gap > (gaps[index + 1] ?? gap)) + 1);
  // A question may lack its full stop too, so such a line is a title only if something else marks it.
  const isMarked = (row: Row): boolean =>
    setApart.includes(row) ||
    /:$/.test(row.cells[0] ?? "") ||
    (row === rows[0] &&
      !rowText(row).includes("\n") &&
      (hasQuestionWord(rowText(row)) || rows.slice(1).every(hasSentence)));
  const signs =
    numberColumn >= 0 ? [hasNumber] : [hasProse, (row: Row) => hasSentence(row) || !isMarked(row)];
  const usual = [isWide, ...signs].filter((sign) => isTrueOfMost(rows, sign));
  // In a list, a line that asks something is no title, even if it lacks the others' numbers.
  const isListedQuestion = (row: Row): boolean =>
    !usual.includes(isWide) && hasProse(row) && endsAsQuestion(rowText(row));
  const firstData = rows
    .slice(0, TOP_ROWS)
    .findIndex((row) => isListedQuestion(row) || usual.every((sign) => sign(row)));
  return Math.max(0, firstData);
}
