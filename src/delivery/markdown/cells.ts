/** Matches a code span, a backslash-escaped punctuation mark, or text between one to three asterisks. */
const INLINE_MARKUP = /(`+)(.+?)\1|\\([!-/:-@[-`{-~])|(?<![\w*])(\*{1,3})(?=[^\s*])(.+?)(?<=\S)\4(?![\w*])/g;

/** Splits a table row at its unescaped pipes. The cells are trimmed, and are still Markdown. */
export function splitCells(row: string): string[] {
  const cells = row.trim().split(/(?<!\\)\|/);
  if (cells[0] === "") cells.shift();
  if (cells.at(-1) === "") cells.pop();
  return cells.map((cell) => cell.trim());
}

/** Returns whether two consecutive lines are a table's header and its delimiter row, such as `|-|:-:|`. */
export function startsTable(header: string, delimiter: string): boolean {
  if (!/^ {0,3}[|:-][ \t|:-]*$/.test(delimiter) || !delimiter.includes("|")) return false;
  const cells = splitCells(delimiter);
  return (
    cells.length > 0 &&
    cells.every((cell) => /^:?-+:?$/.test(cell)) &&
    cells.length === splitCells(header).length
  );
}

/** Escapes the pipes in a row's inline code. Models forget that a pipe ends a cell even inside backticks. */
export function escapePipesInCode(row: string): string {
  return row.replace(/`[^`]*`/g, (code) => code.replace(/(?<!\\)\|/g, "\\|"));
}

/**
 * Removes a cell's backticks, backslash escapes and asterisk emphasis, for display in a code fence, where
 * Markdown is not rendered.
 */
export function cellToPlainText(cell: string): string {
  return cell
    .replaceAll("\\|", "|")
    .replaceAll("\t", " ")
    .replace(
      INLINE_MARKUP,
      (_match, _ticks, code?: string, escaped?: string, _stars?: string, emphasized?: string) =>
        code ?? escaped ?? cellToPlainText(emphasized ?? ""),
    );
}
