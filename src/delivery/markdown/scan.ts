import type { Block, BlockOf, Container, Nesting } from "./blocks.js";
import { startsTable } from "./cells.js";
import {
  continueContainers,
  expandTabs,
  isHorizontalRule,
  openContainers,
  prefixWidth,
  QUOTE_PREFIX,
  startsListItem,
} from "./containers.js";
import { closesFence, parseOpeningFence } from "./fences.js";
import { pendingFormulaCloser } from "./math.js";

const HEADING = /^ {0,3}#{1,6}(?:\s|$)/;
const SETEXT_UNDERLINE = /^ {0,3}(?:=+|-+) *$/;

/**
 * Parses CommonMark's block structure and GFM's tables in one pass over the lines, because a full parser
 * takes quadratic time on some input. HTML is treated as text, as it is in chat. `maxLength` is the size of
 * one message, and `unfinished` means that the text is still streaming in.
 */
export function scanBlocks(markdown: string, maxLength: number, unfinished: boolean): Block[] {
  const scanner = new BlockScanner(maxLength);
  for (const line of markdown.split("\n")) scanner.readLine(line);
  if (unfinished) scanner.dropHalfWrittenFence();
  return scanner.blocks;
}

/**
 * Builds a list of Markdown blocks from lines that are fed to `readLine` in order. Each block records its
 * containers (the quotes and list items around it), and how many of them begin with it (`openedCount`). A
 * paragraph keeps all its text in `lines[0]`.
 */
class BlockScanner {
  readonly blocks: Block[] = [];
  /** The quotes and list items that are currently open, outermost first. */
  private open: Container[] = [];
  private openFence: { block: BlockOf<"code">; marker: string } | null = null;
  /** The latest line of the latest paragraph, which the next line may turn into a table's header. */
  private lastParagraphLine = "";
  /**
   * The delimiter that will close the display formula open in the latest paragraph, or null if none is open.
   */
  private formulaCloser: string | null = null;
  /**
   * The maximum length of a line's prefixes or of a fence. Both are repeated in every message that a block is
   * split across, and must leave room for text.
   */
  private readonly maxRepeatedChars: number;

  constructor(maxLength: number) {
    this.maxRepeatedChars = maxLength / 8;
  }

  /** Adds a line to the open code block, paragraph, table or indented code, or else starts a new block. */
  readLine(line: string): void {
    if (this.tryReadCodeLine(line)) return;
    const { kept, text: inner } = continueContainers(expandTabs(line, prefixWidth(this.open) + 4), this.open);
    const last = this.blocks.at(-1);
    const keepsAllContainers = kept.length === this.open.length;
    if (keepsAllContainers && last?.kind === "paragraph" && this.tryReadFormulaLine(last, inner)) return;
    if (keepsAllContainers && last?.kind === "paragraph" && this.tryConvertParagraph(last, inner)) return;

    const { opened, text } = openContainers(inner, {
      kept,
      ended: this.open[kept.length],
      inParagraph: keepsAllContainers && last?.kind === "paragraph",
      maxWidth: this.maxRepeatedChars,
    });
    const nesting = {
      containers: opened.length > 0 ? [...kept, ...opened] : kept,
      openedCount: opened.length,
    };
    const block = this.startBlock(text, nesting);
    const isPlainText = opened.length === 0 && (block.kind === "paragraph" || block.kind === "indented");

    if (isPlainText && last?.kind === "paragraph") {
      // A paragraph's containers stay open even if the line omits their prefixes (a lazy continuation).
      if (last.containers.length === kept.length) last.lines[0] += `\n${text}`;
      else this.blocks.push({ ...nesting, kind: "paragraph", lines: [text] });
    } else if (isPlainText && keepsAllContainers && last?.kind === "table" && text.includes("|")) {
      last.lines.push(text);
    } else if (isPlainText && keepsAllContainers && last?.kind === "indented" && block.kind === "indented") {
      last.lines.push(text);
    } else {
      // Without a blank line, text under a table would be read as one more row.
      if (isPlainText && last?.kind === "table") this.blocks.push({ ...nesting, kind: "blank", lines: [""] });
      if (block.kind !== "blank" || last?.kind !== "blank" || !keepsAllContainers) this.blocks.push(block);
      // Consecutive blank lines collapse into one, except after indented code, of which they may be part.
      else if (this.blocks.at(-2)?.kind === "indented") last.lines.push("");
      this.open = nesting.containers;
    }
    this.lastParagraphLine = text;
    this.formulaCloser = pendingFormulaCloser(text);
  }

  /** Drops the last line of an open code block if that line may be the start of the closing fence. */
  dropHalfWrittenFence(): void {
    if (!this.openFence) return;
    const { block, marker } = this.openFence;
    if (marker.startsWith(block.lines.at(-1)?.trim() ?? "")) block.lines.pop();
  }

  /**
   * Consumes a line as the content or the closing fence of an open code block.
   * Returns false if it is neither.
   */
  private tryReadCodeLine(line: string): boolean {
    if (!this.openFence) return false;
    const { kept, text } = continueContainers(expandTabs(line, prefixWidth(this.open)), this.open);
    // Models often indent code less than its list item, so only a new item or a
    // quote's end stops the code early.
    const exited = this.open.slice(kept.length);
    if (exited.length > 0 && (startsListItem(text) || exited.some(({ indent }) => indent === QUOTE_PREFIX))) {
      this.openFence = null;
      return false;
    }
    if (closesFence(text, this.openFence.marker)) this.openFence = null;
    else this.openFence.block.lines.push(text);
    return true;
  }

  /**
   * Appends a line to the paragraph if a display formula is open, and returns whether the line was consumed.
   * Inside a formula, a line such as `+ b` or `=` neither starts a list nor underlines a heading.
   */
  private tryReadFormulaLine(paragraph: Block, text: string): boolean {
    if (!this.formulaCloser || text.trim() === "" || parseOpeningFence(text)) return false;
    paragraph.lines[0] += `\n${text}`;
    this.lastParagraphLine = text;
    if (text.includes(this.formulaCloser)) this.formulaCloser = null;
    return true;
  }

  /**
   * Handles an underline, which turns the paragraph above into a heading, or a delimiter row, which turns the
   * paragraph's last line into a table's header. Returns false if the line is neither.
   */
  private tryConvertParagraph(paragraph: Block, text: string): boolean {
    const { containers, openedCount, lines } = paragraph;
    if (containers.length !== this.open.length) return false;
    if (SETEXT_UNDERLINE.test(text)) {
      this.blocks.splice(-1, 1, {
        containers,
        openedCount,
        kind: "heading",
        lines: [`${lines[0]}\n${text}`],
      });
      return true;
    }
    const header = this.lastParagraphLine;
    if (startsListItem(text) || !startsTable(header, text)) return false;
    const above = lines[0]?.slice(0, -header.length - 1);
    if (above) lines[0] = above;
    else this.blocks.pop();
    this.blocks.push({
      containers,
      openedCount: above ? 0 : openedCount,
      kind: "table",
      header,
      delimiter: text,
      lines: [],
    });
    return true;
  }

  /**
   * Creates the block that a line would start, and records the open fence if the line starts a code block.
   */
  private startBlock(text: string, nesting: Nesting): Block {
    const { containers, openedCount } = nesting;
    const fence = parseOpeningFence(text);
    if (!fence)
      return { containers, openedCount, kind: classifyLine(text, openedCount), lines: [text.trim() && text] };

    const close = fence.indent + (fence.marker.length > this.maxRepeatedChars ? "```" : fence.marker);
    // An info string that is too long to repeat in every message, or has a backtick,
    // becomes a line of the code.
    const isInfoRepeatable =
      (close + fence.info).length <= 2 * this.maxRepeatedChars && !fence.info.includes("`");
    const block: BlockOf<"code"> = isInfoRepeatable
      ? { containers, openedCount, kind: "code", open: close + fence.info, close, lines: [] }
      : { containers, openedCount, kind: "code", open: close, close, lines: fence.info ? [fence.info] : [] };
    this.openFence = { block, marker: fence.marker };
    return block;
  }
}

function classifyLine(
  text: string,
  openedCount: number,
): "blank" | "rule" | "indented" | "heading" | "paragraph" {
  // A list or quote marker without text must still be shown, so it is not blank. It is classed as a rule
  // because, like a rule, it cannot continue on the next line.
  if (text.trim() === "") return openedCount > 0 ? "rule" : "blank";
  if (text.startsWith("    ")) return "indented";
  if (HEADING.test(text)) return "heading";
  return isHorizontalRule(text) ? "rule" : "paragraph";
}
