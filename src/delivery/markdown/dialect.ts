import type { MarkdownDialect } from "../../platforms/platform.js";
import type { Block, BlockOf } from "./blocks.js";
import { isRule, QUOTE } from "./containers.js";
import { readableMath } from "./math.js";

const FENCE = "```";
const LINE = "─".repeat(12);
const SPAN_OR_STRAY = /\\.|(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)|(`+)/gs;

/** A quick test that errs towards yes. */
export const mayNeedTranslating = (text: string, dialect: MarkdownDialect): boolean =>
  (!dialect.latex && /\\[([]|\$[^$]*\$/.test(text)) ||
  (!dialect.taskLists && /\[[ xX]\] /.test(text)) ||
  (!dialect.rules && /([-*_=])(?: *\1){2} *$/m.test(text)) ||
  (dialect.code === "backticks" && /(?: {4}|\t)\S/.test(text)) ||
  text.includes("#".repeat(dialect.headingLevels + 1));

/** Rewrites what the platform would show raw or mangled in terms of what it does show. */
export function translate(blocks: Block[], dialect: MarkdownDialect, unfinished: boolean): Block[] {
  const backticksOnly = dialect.code === "backticks";
  const tally = { formulas: 0 };
  return (backticksOnly ? fenceIndented(blocks) : blocks).map((block, index, { length }): Block => {
    const last = index === length - 1;
    const inline = (text: string): string => {
      const readable = dialect.latex ? text : readableMath(text, tally, unfinished && last);
      return backticksOnly && !last ? escapeStrayBackticks(readable) : readable;
    };
    const [text = ""] = block.lines;
    switch (block.kind) {
      case "code":
        return backticksOnly ? withPlainFence(block) : block;
      case "rule":
        return !dialect.rules && isRule(text) ? { ...block, lines: [LINE] } : block;
      case "heading":
        return { ...block, lines: [inline(heading(text, dialect))] };
      case "paragraph":
        return { ...block, lines: [inline(dialect.taskLists ? text : withCheckbox(block, text))] };
      case "table":
        return dialect.latex
          ? block
          : {
              ...block,
              header: readableMath(block.header, tally),
              lines: block.lines.map((row) => readableMath(row, tally)),
            };
      default:
        return block;
    }
  });
}

/** Indented code that only blank lines divide is one block. */
function fenceIndented(blocks: Block[]): Block[] {
  const result: Block[] = [];
  for (const [index, block] of blocks.entries()) {
    if (block.kind !== "indented") {
      result.push(block);
      continue;
    }
    const lines = block.lines.map((line) => line.slice(4));
    const [above, gap] = result.slice(-2);
    const continues =
      blocks[index - 2]?.kind === "indented" && above?.containers.at(-1) === block.containers.at(-1);
    if (above && continues && gap?.kind === "blank") {
      result.pop();
      for (const line of [...gap.lines, ...lines]) above.lines.push(line);
    } else result.push({ ...block, kind: "code", open: FENCE, close: FENCE, lines });
  }
  return result;
}

/** Three backticks would end the block anywhere in a line, so a zero-width space goes between them. */
function withPlainFence(block: BlockOf<"code">): Block {
  const close = block.close.replace(/\S+/, FENCE);
  const lines = block.lines.map((line) => line.replace(/``(?=`)/g, "``\u200b"));
  return { ...block, open: close + block.open.slice(block.close.length).trim(), close, lines };
}

/** Left alone, one would pair up with a backtick of a later block. */
const escapeStrayBackticks = (text: string): string =>
  text.replace(SPAN_OR_STRAY, (found, _ticks, stray?: string) => stray?.replaceAll("`", "\\`") ?? found);

function heading(text: string, { headingLevels, rules }: MarkdownDialect): string {
  const clamped = text.replace(/^ *(#+)(?=\s)/, (found, marks: string) =>
    marks.length > headingLevels ? marks.slice(0, headingLevels) : found,
  );
  return rules ? clamped : clamped.replace(/\n *(?:-{3,}|={3,}) *$/, `\n${LINE}`);
}

function withCheckbox({ containers, opens }: Block, text: string): string {
  if (opens === 0 || containers.at(-1)?.marker === QUOTE) return text;
  return text.replace(/^\[([ xX])\](?= )/, (_, mark: string) => (mark === " " ? "☐" : "☑"));
}
