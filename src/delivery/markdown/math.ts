import { escapeLineStart } from "./fences.js";
import { latexToText } from "./formula.js";

/**
 * Matches a formula in `\(…\)`, `\[…\]`, `$$…$$` or `$…$`. Also matches code spans, URLs, escapes and stray
 * backticks, so that the search skips over them.
 */
const TOKENS = new RegExp(
  [
    /(?<!`)(?<ticks>`+)(?!`).*?(?<!`)\k<ticks>(?!`)/,
    /https?:\/\/[^\s`]+/,
    /\\\((?<inline>(?:[^\\`]|\\[^()`]){1,2000})\\\)/,
    /\\\[(?<display>(?:[^\\`]|\\[^[\]`]){1,2000})\\\]/,
    /(?<![$\w])\$\$(?<dollars>(?:[^\\`$]|\\[^`]){1,2000})\$\$(?![$\w])/,
    /(?<![$\w])\$(?![\s{])(?<dollar>(?:[^\\`$\n]|\\[^`\n]){1,300})(?<=[\w})\]|!'%])\$(?![$\w{(])/,
    /\\./,
    /(?<stray>`+)/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "gs",
);
/** The most formulas converted in one text. Each conversion blocks the event loop for up to a millisecond. */
const MAX_FORMULAS = 500;
const LATEX_COMMAND = /(?<!\\)\\[a-zA-Z]{2}/;
/**
 * Matches the parts of LaTeX that may look like words: commands, their text arguments, and braced scripts.
 */
const LATEX_NAMES = /\\(?:text\w*|math\w+|operatorname|begin|end)\{[^{}]*\}|\\[a-zA-Z]+|[_^]\{\w+\}/g;

/**
 * Replaces the LaTeX formulas outside code with readable text. `counter` is shared by all blocks of a text,
 * to enforce `MAX_FORMULAS`. In `unfinished` text, everything after an unmatched backtick is treated as code
 * that is still arriving.
 */
export function replaceLatex(prose: string, counter: { formulas: number }, unfinished = false): string {
  let inCode = false;
  return prose.replace(TOKENS, (match: string, ...rest: unknown[]) => {
    const groups = rest.at(-1) as Record<string, string | undefined>;
    inCode ||= unfinished && groups.stray !== undefined;
    const latex = groups.inline ?? groups.display ?? groups.dollars ?? groups.dollar;
    if (inCode || latex === undefined || !isFormula(latex, match)) return match;
    counter.formulas += 1;
    const text = counter.formulas > MAX_FORMULAS ? null : latexToText(latex);
    if (text) return escapeFormulaText(match.includes("\n") ? text : text.replaceAll("\n", "; "));
    // Show an unconverted formula as code, which keeps the backslashes that Markdown would swallow. `$…$`
    // without a LaTeX command is left as written.
    return groups.dollar && !LATEX_COMMAND.test(latex) ? match : `\`${match.replace(/\s+/g, " ")}\``;
  });
}

/**
 * Guesses whether delimited text is really a formula, because the same delimiters also occur in
 * escaped brackets, prices and shell variables. LaTeX commands and operators count in favour, and
 * ordinary words against.
 */
function isFormula(latex: string, withDelimiters: string): boolean {
  const withoutNames = latex.replace(LATEX_NAMES, " ");
  const hasCommand = LATEX_COMMAND.test(latex);
  const hasWord = /\p{L}{3}/u.test(withoutNames);
  if (withDelimiters.startsWith("\\(")) return hasCommand || !hasWord || /[=^]|\w\(/.test(latex);
  if (/^(?:\\\[|\$\$)/.test(withDelimiters)) {
    if (hasCommand || /^[ \t]*\n/.test(latex)) return true;
    return (
      !/\p{L}{2} \p{L}{2}/u.test(withoutNames) &&
      (/[=^]/.test(latex) || (!hasWord && /\w ?\+ ?\w/.test(latex)))
    );
  }
  // The remaining delimiter, `$…$`, is the most ambiguous: `$HOME` and `$5` must not start a formula.
  if (hasCommand) return !/\p{L}{3} \p{L}{3}|^[A-Z_]{3}/u.test(withoutNames);
  if (hasWord || /\p{L}{2} \p{L}{2}|["*;]/u.test(withoutNames)) return false;
  return /[a-z]/i.test(latex) ? !/^\d/.test(latex) || /[=^]/.test(latex) : latex.includes("^");
}

/**
 * Escapes a converted formula so that none of it is read as emphasis, a link, a table
 * cell or a block's start.
 */
const escapeFormulaText = (text: string): string =>
  text
    .replace(/[\\*_~`]/g, "\\$&")
    // A pipe would end a table cell, so use the look-alike U+2223.
    .replaceAll("|", "∣")
    .replaceAll("](", "] (")
    .replace(/^(?:[-+>#]|\d+[.)] )/gm, escapeLineStart);

/**
 * Returns the closing delimiter (`$$` or `\]`) if a line opens a display formula without closing it, or null.
 */
export function pendingFormulaCloser(line: string): string | null {
  const text = line.trimStart();
  const closer = text.startsWith("$$") ? "$$" : text.startsWith("\\[") ? "\\]" : null;
  return closer && !text.includes(closer, 2) ? closer : null;
}
