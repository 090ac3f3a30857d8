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
 * Reads CommonMark's block structure and GFM's tables in one pass over the lines; a full parser takes
 * quadratic time on some input. HTML is text, as it is in chat.
 */
export function scanBlocks(markdown: string, maxLength: number, unfinished: boolean): Block[] {
  const scanner = new BlockScanner(maxLength);
  for (const line of markdown.split("\n")) scanner.readLine(line);
  if (unfinished) scanner.dropHalfWrittenFence();
  return scanner.blocks;
}

class BlockScanner {
  readonly blocks: Block[] = [];
  private open: Container[] = [];
  private openFence: { block: BlockOf<"code">; marker: string } | null = null;
  /** The latest line of the latest paragraph, which the next line may turn into a table's header. */
  private lastParagraphLine = "";
  /** What will end the displayed formula that the latest paragraph has open. */
  private formulaCloser: string | null = null;
  /** Prefixes and fences are repeated in every part, so they must leave room for text. */
  private readonly maxRepeatedChars: number;

  constructor(maxLength: number) {
    this.maxRepeatedChars = maxLength / 8;
  }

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
      // The containers stay open even if this line leaves out their prefixes.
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
      // Blank lines may be part of indented code.
      else if (this.blocks.at(-2)?.kind === "indented") last.lines.push("");
      this.open = nesting.containers;
    }
    this.lastParagraphLine = text;
    this.formulaCloser = pendingFormulaCloser(text);
  }

  dropHalfWrittenFence(): void {
    if (!this.openFence) return;
    const { block, marker } = this.openFence;
    if (marker.startsWith(block.lines.at(-1)?.trim() ?? "")) block.lines.pop();
  }

  private tryReadCodeLine(line: string): boolean {
    if (!this.openFence) return false;
    const { kept, text } = continueContainers(expandTabs(line, prefixWidth(this.open)), this.open);
    // Models often indent code less than its list item, so only a new item or a quote's end cuts it short.
    const exited = this.open.slice(kept.length);
    if (exited.length > 0 && (startsListItem(text) || exited.some(({ indent }) => indent === QUOTE_PREFIX))) {
      this.openFence = null;
      return false;
    }
    if (closesFence(text, this.openFence.marker)) this.openFence = null;
    else this.openFence.block.lines.push(text);
    return true;
  }

  /** In a displayed formula, a line such as `+ b` or `=` starts no list and underlines no heading. */
  private tryReadFormulaLine(paragraph: Block, text: string): boolean {
    if (!this.formulaCloser || text.trim() === "" || parseOpeningFence(text)) return false;
    paragraph.lines[0] += `\n${text}`;
    this.lastParagraphLine = text;
    if (text.includes(this.formulaCloser)) this.formulaCloser = null;
    return true;
  }

  /** Handles a line that makes a heading of the paragraph above it, or a table's header of its last line. */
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

  private startBlock(text: string, nesting: Nesting): Block {
    const { containers, openedCount } = nesting;
    const fence = parseOpeningFence(text);
    if (!fence)
      return { containers, openedCount, kind: classifyLine(text, openedCount), lines: [text.trim() && text] };

    const close = fence.indent + (fence.marker.length > this.maxRepeatedChars ? "```" : fence.marker);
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
  // A bare marker has to be shown, so it is no blank line; like a rule, it takes no more lines.
  if (text.trim() === "") return openedCount > 0 ? "rule" : "blank";
  if (text.startsWith("    ")) return "indented";
  if (HEADING.test(text)) return "heading";
  return isHorizontalRule(text) ? "rule" : "paragraph";
}
