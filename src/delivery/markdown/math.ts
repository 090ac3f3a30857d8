import { defuse } from "./fences.js";
import { formulaAsText } from "./formula.js";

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
const COMMAND = /(?<!\\)\\[a-zA-Z]{2}/;
const NAMES = /\\(?:text\w*|math\w+|operatorname|begin|end)\{[^{}]*\}|\\[a-zA-Z]+|[_^]\{\w+\}/g;

/** Replaces LaTeX outside code. In `unfinished` text, an open backtick starts code that is still arriving. */
export function readableMath(prose: string, tally: { formulas: number }, unfinished = false): string {
  let inCode = false;
  return prose.replace(TOKENS, (found: string, ...rest: unknown[]) => {
    const groups = rest.at(-1) as Record<string, string | undefined>;
    inCode ||= unfinished && groups.stray !== undefined;
    const latex = groups.inline ?? groups.display ?? groups.dollars ?? groups.dollar;
    if (inCode || latex === undefined || !isFormula(latex, found)) return found;
    tally.formulas += 1;
    const text = tally.formulas > MAX_FORMULAS ? null : formulaAsText(latex);
    if (text) return asMarkdown(found.includes("\n") ? text : text.replaceAll("\n", "; "));
    // Code keeps the backslashes that Markdown would swallow.
    return groups.dollar && !COMMAND.test(latex) ? found : `\`${found.replace(/\s+/g, " ")}\``;
  });
}

/** The same marks are also escaped brackets, prices and shell variables. */
function isFormula(latex: string, marked: string): boolean {
  const bare = latex.replace(NAMES, " ");
  const hasCommand = COMMAND.test(latex);
  const hasWord = /\p{L}{3}/u.test(bare);
  if (marked.startsWith("\\(")) return hasCommand || !hasWord || /[=^]|\w\(/.test(latex);
  if (/^(?:\\\[|\$\$)/.test(marked)) {
    if (hasCommand || /^[ \t]*\n/.test(latex)) return true;
    return !/\p{L}{2} \p{L}{2}/u.test(bare) && (/[=^]/.test(latex) || (!hasWord && /\w ?\+ ?\w/.test(latex)));
  }
  if (hasCommand) return !/\p{L}{3} \p{L}{3}|^[A-Z_]{3}/u.test(bare);
  if (hasWord || /\p{L}{2} \p{L}{2}|["*;]/u.test(bare)) return false;
  return /[a-z]/i.test(latex) ? !/^\d/.test(latex) || /[=^]/.test(latex) : latex.includes("^");
}

/** Nothing in a formula may turn into emphasis, a link, a table's cell or the start of a block. */
const asMarkdown = (text: string): string =>
  text
    .replace(/[\\*_~`]/g, "\\$&")
    .replaceAll("|", "∣")
    .replaceAll("](", "] (")
    .replace(/^(?:[-+>#]|\d+[.)] )/gm, defuse);

/** The mark that will end a displayed formula, if this line starts one and does not end it. */
export function awaitedMark(line: string): string | null {
  const text = line.trimStart();
  const mark = text.startsWith("$$") ? "$$" : text.startsWith("\\[") ? "\\]" : null;
  return mark && !text.includes(mark, 2) ? mark : null;
}
