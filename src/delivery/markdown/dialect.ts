import type { MarkdownDialect } from "../../platforms/platform.js";
import type { Block, BlockOf } from "./blocks.js";
import { isHorizontalRule, QUOTE_PREFIX } from "./containers.js";
import { replaceLatex } from "./math.js";

const FENCE = "```";
const DRAWN_RULE = "─".repeat(12);
/** Matches a backslash escape, a complete code span, or (in group 2) backticks that nothing closes. */
const CODE_SPAN_OR_STRAY_BACKTICKS = /\\.|(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)|(`+)/gs;

/**
 * Returns whether a text may contain syntax that the dialect lacks. This quick test can give false positives.
 */
export const mayNeedTranslating = (text: string, dialect: MarkdownDialect): boolean =>
  (!dialect.latex && /\\[([]|\$[^$]*\$/.test(text)) ||
  (!dialect.taskLists && /\[[ xX]\] /.test(text)) ||
  (!dialect.rules && /([-*_=])(?: *\1){2} *$/m.test(text)) ||
  (dialect.code === "backticks" && /(?: {4}|\t)\S/.test(text)) ||
  text.includes("#".repeat(dialect.headingLevels + 1));

/**
 * Rewrites the Markdown that a chat platform would show raw or garbled, using syntax that its dialect
 * supports. `unfinished` means that the last block is still streaming in.
 */
export function translateToDialect(blocks: Block[], dialect: MarkdownDialect, unfinished: boolean): Block[] {
  // In such a dialect, only three backticks open a code block, and the next three close it, even in mid-line.
  const backticksOnly = dialect.code === "backticks";
  const formulaCounter = { formulas: 0 };
  return (backticksOnly ? fenceIndentedCode(blocks) : blocks).map((block, index, { length }): Block => {
    const isLast = index === length - 1;
    const translateInline = (text: string): string => {
      const readable = dialect.latex ? text : replaceLatex(text, formulaCounter, unfinished && isLast);
      return backticksOnly && !isLast ? escapeStrayBackticks(readable) : readable;
    };
    const [text = ""] = block.lines;
    switch (block.kind) {
      case "code":
        return backticksOnly ? withBacktickFence(block) : block;
      case "rule":
        return !dialect.rules && isHorizontalRule(text) ? { ...block, lines: [DRAWN_RULE] } : block;
      case "heading":
        return { ...block, lines: [translateInline(translateHeading(text, dialect))] };
      case "paragraph":
        return {
          ...block,
          lines: [translateInline(dialect.taskLists ? text : replaceTaskMarker(block, text))],
        };
      case "table":
        return dialect.latex
          ? block
          : {
              ...block,
              header: replaceLatex(block.header, formulaCounter),
              lines: block.lines.map((row) => replaceLatex(row, formulaCounter)),
            };
      default:
        return block;
    }
  });
}

/** Converts indented code to fenced code, merging indented blocks that are separated only by blank lines. */
function fenceIndentedCode(blocks: Block[]): Block[] {
  const result: Block[] = [];
  for (const [index, block] of blocks.entries()) {
    if (block.kind !== "indented") {
      result.push(block);
      continue;
    }
    const lines = block.lines.map((line) => line.slice(4));
    const [previousCode, separator] = result.slice(-2);
    const followsIndentedCode =
      blocks[index - 2]?.kind === "indented" && previousCode?.containers.at(-1) === block.containers.at(-1);
    if (previousCode && followsIndentedCode && separator?.kind === "blank") {
      result.pop();
      for (const line of [...separator.lines, ...lines]) previousCode.lines.push(line);
    } else result.push({ ...block, kind: "code", open: FENCE, close: FENCE, lines });
  }
  return result;
}

/**
 * Gives a code block a fence of exactly three backticks. Three backticks anywhere in the code would end the
 * block, so such runs are broken up with a zero-width space.
 */
function withBacktickFence(block: BlockOf<"code">): Block {
  const close = block.close.replace(/\S+/, FENCE);
  const lines = block.lines.map((line) => line.replace(/``(?=`)/g, "``\u200b"));
  return { ...block, open: close + block.open.slice(block.close.length).trim(), close, lines };
}

/** Escapes unmatched backticks, which the platform would otherwise pair with backticks in a later block. */
const escapeStrayBackticks = (text: string): string =>
  text.replace(
    CODE_SPAN_OR_STRAY_BACKTICKS,
    (match, _ticks, stray?: string) => stray?.replaceAll("`", "\\`") ?? match,
  );

/**
 * Limits a heading to the deepest supported level, and replaces an unsupported underline with a drawn line.
 */
function translateHeading(text: string, { headingLevels, rules }: MarkdownDialect): string {
  const clamped = text.replace(/^ *(#+)(?=\s)/, (match, marks: string) =>
    marks.length > headingLevels ? marks.slice(0, headingLevels) : match,
  );
  return rules ? clamped : clamped.replace(/\n *(?:-{3,}|={3,}) *$/, `\n${DRAWN_RULE}`);
}

/** Replaces `[ ]` or `[x]` at the start of a list item with a checkbox character. */
function replaceTaskMarker({ containers, openedCount }: Block, text: string): string {
  // Skip a paragraph that does not begin a list item.
  if (openedCount === 0 || containers.at(-1)?.marker === QUOTE_PREFIX) return text;
  return text.replace(/^\[([ xX])\](?= )/, (_, mark: string) => (mark === " " ? "☐" : "☑"));
}
