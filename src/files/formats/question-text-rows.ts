import { CsvError, parse } from "csv-parse/sync";
import { UnreadableFileError } from "./extract.js";
import { isQuestionHeading, isTrueOfMost } from "./question-columns.js";
import { requireFewRows } from "./question-limits.js";
import { findHeader, type Row, TOP_ROWS } from "./question-table.js";

/** The separators of columns. Those that are rarer in prose come first, and win a tie. */
const SEPARATORS = ["\t", "|", ";", ","];
/** Matches the first line with which Excel is told a file's separator. */
const SEPARATOR_LINE = /^"?sep=(.)"?.*/i;
const QUOTED_CELL = /(?<=^|[\t|;,] *)"[^"]*(?:""[^"]*)*"/gm;
const SAMPLE_LENGTH = 200_000;
/**
 * Matches a line of a text file. The first group holds a line that is one quoted cell, which is how Excel
 * saves a text with a comma, a quote or a line break in it.
 */
const LINE = /(?:"([^"]*(?:""[^"]*)*)"|([^\n]*))(?:\n|$)/g;
/** Matches a comma or semicolon as prose has it, between a word and a space. */
const PROSE_PUNCTUATION = /(?<=\p{L})[,;] (?!")/gu;
/** A separator that no text contains, with which a file is parsed as one column of CSV. */
const NO_SEPARATOR = "\0";

/** Splits a text into rows: as CSV if it has a separator or `isCsv` is set, and otherwise line by line. */
export function toRows(text: string, isCsv: boolean): Row[] {
  const separator = SEPARATOR_LINE.exec(text)?.[1] ?? findSeparator(text, isCsv);
  if (!separator && !isCsv) return toLines(text);
  const rows = parseCsv(text.replace(SEPARATOR_LINE, ""), separator ?? NO_SEPARATOR);
  requireWholeCells(rows);
  return rows;
}

/** Splits a text into its lines that are not empty, each as a row of one cell. */
function toLines(text: string): Row[] {
  const rows: Row[] = [];
  let number = 0;
  for (const [, quoted, plain = ""] of text.matchAll(LINE)) {
    const line = quoted?.replaceAll('""', '"') ?? plain;
    number++;
    if (line.trim()) requireFewRows(rows.push({ number, cells: [line] }));
  }
  return rows;
}

/**
 * Returns the separator that reveals a header, or else the one that splits the lines most evenly. Without a
 * header, a file that is not named as CSV is split only at tabs, since prose is full of the other separators.
 */
function findSeparator(text: string, isCsv: boolean): string | undefined {
  const lines = text
    .slice(0, SAMPLE_LENGTH)
    .replace(QUOTED_CELL, (cell) => cell.replace(/[\t|;,\n]/g, " "))
    .split("\n")
    .filter((line) => /[^\s|;,]/.test(line));
  const splitsMost = (separator: string, texts: string[]): boolean =>
    isTrueOfMost(texts, (line) => line.includes(separator));
  const isInHeader = (separator: string): boolean =>
    lines
      .slice(0, TOP_ROWS)
      .some(
        (line) =>
          line.includes(separator) &&
          !/[.?!]\s*$/.test(line) &&
          line.split(separator).some(isQuestionHeading),
      );
  const inHeader = SEPARATORS.find((separator) => isInHeader(separator) && splitsMost(separator, lines));
  if (inHeader) return inHeader;
  if (!isCsv) return splitsMost("\t", lines) ? "\t" : undefined;
  const withoutProse = lines.map((line) => line.replace(PROSE_PUNCTUATION, " "));
  const countEvenLines = (separator: string): number =>
    findCommonest(withoutProse.map((line) => line.split(separator).length)).count;
  return SEPARATORS.filter((separator) => splitsMost(separator, withoutProse)).sort(
    (a, b) => countEvenLines(b) - countEvenLines(a),
  )[0];
}

function findCommonest(values: number[]): { value: number; count: number } {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  const [[value, count] = [0, 0]] = [...counts].sort((a, b) => b[1] - a[1]);
  return { value, count };
}

function parseCsv(text: string, delimiter: string): Row[] {
  const rows: Row[] = [];
  let recordCount = 0;
  try {
    parse(text, {
      delimiter,
      ltrim: true,
      relax_quotes: true,
      relax_column_count: true,
      skip_empty_lines: true,
      // Rows are collected here, so that the parser stops at the limit and keeps no empty rows.
      on_record(cells: string[], { empty_lines: emptyLineCount }): null {
        const number = ++recordCount + emptyLineCount;
        if (cells.some((cell) => cell.trim())) requireFewRows(rows.push({ number, cells }));
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw new UnreadableFileError(
      `row ${recordCount + Number(error.empty_lines) + 1} has a double quote that is not closed where its cell ends`,
    );
  }
  return rows;
}

/**
 * Throws if a row has more cells than the table has columns. Its question then holds a separator without
 * being quoted, and would be cut short.
 */
function requireWholeCells(rows: Row[]): void {
  const headerIndex = findHeader(rows);
  const width = rows[headerIndex]?.cells.length ?? findCommonest(rows.map(({ cells }) => cells.length)).value;
  const tooWide = rows
    .slice(headerIndex + 1)
    .find(({ cells }) => cells.slice(width).some((cell) => cell.trim()));
  if (tooWide)
    throw new UnreadableFileError(
      `row ${tooWide.number} has more cells than the table has columns, so put its text in double quotes`,
    );
}
