import type { Block, BlockOf, Container, Nesting } from "./blocks.js";
import { startsTable } from "./cells.js";
import {
  continueContainers,
  expandTabs,
  isRule,
  openContainers,
  QUOTE,
  startsItem,
  widthOf,
} from "./containers.js";
import { closesFence, openingFence } from "./fences.js";
import { awaitedMark } from "./math.js";

const HEADING = /^ {0,3}#{1,6}(?:\s|$)/;
const UNDERLINE = /^ {0,3}(?:=+|-+) *$/;

/**
 * Reads CommonMark's block structure and GFM's tables in one pass over the lines; a full parser takes
 * quadratic time on some input. HTML is text, as it is in chat.
 */
export function scanBlocks(markdown: string, maxLength: number, unfinished: boolean): Block[] {
  const scanner = new Scanner(maxLength);
  for (const line of markdown.split("\n")) scanner.read(line);
  if (unfinished) scanner.dropHalfWrittenFence();
  return scanner.blocks;
}

class Scanner {
  readonly blocks: Block[] = [];
  private open: Container[] = [];
  private fence: { block: BlockOf<"code">; marker: string } | null = null;
  /** The latest line of the latest paragraph, which the next line may turn into a table's header. */
  private paragraphLine = "";
  /** What will end the displayed formula that the latest paragraph has open. */
  private formulaEnd: string | null = null;
  /** Prefixes and fences are repeated in every part, so they must leave room for text. */
  private readonly maxRepeated: number;

  constructor(maxLength: number) {
    this.maxRepeated = maxLength / 8;
  }

  read(line: string): void {
    if (this.readCode(line)) return;
    const { kept, text: inner } = continueContainers(expandTabs(line, widthOf(this.open) + 4), this.open);
    const last = this.blocks.at(-1);
    const continues = kept.length === this.open.length;
    if (continues && last?.kind === "paragraph" && this.readFormula(last, inner)) return;
    if (continues && last?.kind === "paragraph" && this.endParagraph(last, inner)) return;

    const { opened, text } = openContainers(inner, {
      kept,
      ended: this.open[kept.length],
      inParagraph: continues && last?.kind === "paragraph",
      maxWidth: this.maxRepeated,
    });
    const nesting = { containers: opened.length > 0 ? [...kept, ...opened] : kept, opens: opened.length };
    const block = this.startBlock(text, nesting);
    const plain = opened.length === 0 && (block.kind === "paragraph" || block.kind === "indented");

    if (plain && last?.kind === "paragraph") {
      // The containers stay open even if this line leaves out their prefixes.
      if (last.containers.length === kept.length) last.lines[0] += `\n${text}`;
      else this.blocks.push({ ...nesting, kind: "paragraph", lines: [text] });
    } else if (plain && continues && last?.kind === "table" && text.includes("|")) {
      last.lines.push(text);
    } else if (plain && continues && last?.kind === "indented" && block.kind === "indented") {
      last.lines.push(text);
    } else {
      // Without a blank line, text under a table would be read as one more row.
      if (plain && last?.kind === "table") this.blocks.push({ ...nesting, kind: "blank", lines: [""] });
      if (block.kind !== "blank" || last?.kind !== "blank" || !continues) this.blocks.push(block);
      // Blank lines may be part of indented code.
      else if (this.blocks.at(-2)?.kind === "indented") last.lines.push("");
      this.open = nesting.containers;
    }
    this.paragraphLine = text;
    this.formulaEnd = awaitedMark(text);
  }

  dropHalfWrittenFence(): void {
    if (!this.fence) return;
    const { block, marker } = this.fence;
    if (marker.startsWith(block.lines.at(-1)?.trim() ?? "")) block.lines.pop();
  }

  private readCode(line: string): boolean {
    if (!this.fence) return false;
    const { kept, text } = continueContainers(expandTabs(line, widthOf(this.open)), this.open);
    // Models often indent code less than its list item, so only a new item or a quote's end cuts it short.
    const left = this.open.slice(kept.length);
    if (left.length > 0 && (startsItem(text) || left.some(({ indent }) => indent === QUOTE))) {
      this.fence = null;
      return false;
    }
    if (closesFence(text, this.fence.marker)) this.fence = null;
    else this.fence.block.lines.push(text);
    return true;
  }

  /** In a displayed formula, a line such as `+ b` or `=` starts no list and underlines no heading. */
  private readFormula(paragraph: Block, text: string): boolean {
    if (!this.formulaEnd || text.trim() === "" || openingFence(text)) return false;
    paragraph.lines[0] += `\n${text}`;
    this.paragraphLine = text;
    if (text.includes(this.formulaEnd)) this.formulaEnd = null;
    return true;
  }

  /** Handles a line that makes a heading of the paragraph above it, or a table's header of its last line. */
  private endParagraph(paragraph: Block, text: string): boolean {
    const { containers, opens, lines } = paragraph;
    if (containers.length !== this.open.length) return false;
    if (UNDERLINE.test(text)) {
      this.blocks.splice(-1, 1, { containers, opens, kind: "heading", lines: [`${lines[0]}\n${text}`] });
      return true;
    }
    const header = this.paragraphLine;
    if (startsItem(text) || !startsTable(header, text)) return false;
    const above = lines[0]?.slice(0, -header.length - 1);
    if (above) lines[0] = above;
    else this.blocks.pop();
    this.blocks.push({
      containers,
      opens: above ? 0 : opens,
      kind: "table",
      header,
      delimiter: text,
      lines: [],
    });
    return true;
  }

  private startBlock(text: string, nesting: Nesting): Block {
    const { containers, opens } = nesting;
    const fence = openingFence(text);
    if (!fence) return { containers, opens, kind: kindOf(text, opens), lines: [text.trim() && text] };

    const close = fence.indent + (fence.marker.length > this.maxRepeated ? "```" : fence.marker);
    const repeatable = (close + fence.info).length <= 2 * this.maxRepeated && !fence.info.includes("`");
    const block: BlockOf<"code"> = repeatable
      ? { containers, opens, kind: "code", open: close + fence.info, close, lines: [] }
      : { containers, opens, kind: "code", open: close, close, lines: fence.info ? [fence.info] : [] };
    this.fence = { block, marker: fence.marker };
    return block;
  }
}

function kindOf(text: string, opens: number): "blank" | "rule" | "indented" | "heading" | "paragraph" {
  // A bare marker has to be shown, so it is no blank line; like a rule, it takes no more lines.
  if (text.trim() === "") return opens > 0 ? "rule" : "blank";
  if (text.startsWith("    ")) return "indented";
  if (HEADING.test(text)) return "heading";
  return isRule(text) ? "rule" : "paragraph";
}
