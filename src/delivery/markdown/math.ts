import { escapeLineStart } from "./fences.js";
import { latexToText } from "./formula.js";

/** Formulas, and what is passed over in search of them: code, addresses, escapes and stray backticks. */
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
/** Of one text. Each holds up the process for up to a millisecond. */
const MAX_FORMULAS = 500;
const LATEX_COMMAND = /(?<!\\)\\[a-zA-Z]{2}/;
const LATEX_NAMES = /\\(?:text\w*|math\w+|operatorname|begin|end)\{[^{}]*\}|\\[a-zA-Z]+|[_^]\{\w+\}/g;

/** Replaces LaTeX outside code. In `unfinished` text, an open backtick starts code that is still arriving. */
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
    // Code keeps the backslashes that Markdown would swallow.
    return groups.dollar && !LATEX_COMMAND.test(latex) ? match : `\`${match.replace(/\s+/g, " ")}\``;
  });
}

/** The same marks are also escaped brackets, prices and shell variables. */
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
  if (hasCommand) return !/\p{L}{3} \p{L}{3}|^[A-Z_]{3}/u.test(withoutNames);
  if (hasWord || /\p{L}{2} \p{L}{2}|["*;]/u.test(withoutNames)) return false;
  return /[a-z]/i.test(latex) ? !/^\d/.test(latex) || /[=^]/.test(latex) : latex.includes("^");
}

/** Nothing in a formula may turn into emphasis, a link, a table's cell or the start of a block. */
const escapeFormulaText = (text: string): string =>
  text
    .replace(/[\\*_~`]/g, "\\$&")
    .replaceAll("|", "∣")
    .replaceAll("](", "] (")
    .replace(/^(?:[-+>#]|\d+[.)] )/gm, escapeLineStart);

/** The mark that will end a displayed formula, if this line starts one and does not end it. */
export function pendingFormulaCloser(line: string): string | null {
  const text = line.trimStart();
  const closer = text.startsWith("$$") ? "$$" : text.startsWith("\\[") ? "\\]" : null;
  return closer && !text.includes(closer, 2) ? closer : null;
}
