import { CsvError, parse } from "csv-parse/sync";
import { UnreadableFileError } from "./extract.js";
import { isLabel, isQuestionHeading, isTrueOfMost } from "./question-cells.js";
import { requireFewRows } from "./question-limits.js";
import { type Row, type Table, TOP_ROWS, toTable } from "./question-table.js";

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
/** Matches a comma or semicolon as prose has it: before a space, or within a number. */
const PROSE_PUNCTUATION = /(?<!^\d+|\?)[,;] (?!")|(?<=\d),(?=\d)/g;

/** Reads a text as a table: as CSV if it has a separator, and otherwise line by line. */
export function parseTable(text: string, isCsv: boolean): Table {
  const separator = SEPARATOR_LINE.exec(text)?.[1] ?? findSeparator(text, isCsv);
  if (!separator) return toTable(toLines(text));
  const table = toTable(parseCsv(text.replace(SEPARATOR_LINE, ""), separator));
  requireWholeCells(table);
  return table;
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
 * Returns the separator that reveals a header, or else one that most lines have outside their prose. In a
 * file that is not named as CSV, every line but two of titles must have it.
 */
function findSeparator(text: string, isCsv: boolean): string | undefined {
  const lines = text
    .slice(0, SAMPLE_LENGTH)
    .replace(QUOTED_CELL, (cell) => cell.replace(/[\t|;,\n]/g, " "))
    .split("\n")
    .filter((line) => /[^\s|;,]/.test(line));
  const bareLines = lines.map((line) => line.replace(PROSE_PUNCTUATION, " "));
  const used = SEPARATORS.filter((separator) => isTrueOfMost(lines, (line) => line.includes(separator)));
  const isInHeader = (separator: string): boolean =>
    lines.slice(0, TOP_ROWS).some((line, index) => {
      const cells = line.split(separator);
      const areLabels = bareLines[index] === line && cells.every(isLabel);
      return cells.length > 1 && (areLabels || cells.some(isQuestionHeading));
    });
  const splitsLines = (separator: string): boolean => {
    const unsplit = bareLines.filter((line) => !line.includes(separator)).length;
    return unsplit < lines.length / 2 && (isCsv || separator === "\t" || unsplit <= 2);
  };
  return used.find(isInHeader) ?? used.find(splitsLines);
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
function requireWholeCells({ header, body }: Table): void {
  const width =
    header?.cells.length ?? Math.min(...body.map(({ cells }) => cells.length).filter((n) => n > 1));
  const tooWide = body.find(({ cells }) => cells.slice(width).some(Boolean));
  if (tooWide)
    throw new UnreadableFileError(
      `row ${tooWide.number} has more cells than the table has columns, so put its text in double quotes`,
    );
}
