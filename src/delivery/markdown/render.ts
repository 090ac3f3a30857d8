import { type Block, type Container, isProse } from "./blocks.js";
import { startsTable } from "./cells.js";
import { QUOTE_PREFIX } from "./containers.js";
import { openMarkersAt } from "./emphasis.js";
import { closesFence, escapeLineStart, parseOpeningFence } from "./fences.js";
import { drawGrid } from "./tables.js";

/** The unit of text that splitting keeps whole if it can: a paragraph, a line of code or a table row. */
export interface MarkdownPiece {
  block: Block;
  /** The piece's index in `block.lines`. */
  line: number;
  text: string;
  /** The total length of all earlier pieces, counting one line break after each. */
  start: number;
}

/** The position before character `offset` of the piece with index `piece`. */
export interface PiecePosition {
  piece: number;
  offset: number;
}

export interface RenderedMarkdown {
  text: string;
  topLevelBlocks: number;
  /** The lines of each native table in `text`. */
  tables: string[][];
}

/** Matches the start of a list item, a heading, a quote or a horizontal rule. */
const BLOCK_SYNTAX = /^(?:(?:[-+*]|\d{1,9}[.)]|#{1,6})(?:\s|$)|>|[-*_][-*_ ]{2,}$)/;

/** Flattens blocks into pieces, one for each entry of `lines`. A block without lines gets one empty piece. */
export function toPieces(blocks: Block[]): MarkdownPiece[] {
  const pieces: MarkdownPiece[] = [];
  let start = 0;
  for (const block of blocks) {
    for (const [line, text] of (block.lines.length > 0 ? block.lines : [""]).entries()) {
      pieces.push({ block, line, text, start });
      start += text.length + 1;
    }
  }
  return pieces;
}

/**
 * Renders the text between two positions as self-contained Markdown for one chat message, restoring the code
 * fences, table headers, quote prefixes and emphasis that the cuts interrupted. A block's containers are the
 * quotes and list items around it, the innermost `openedCount` of which begin with it.
 */
export function renderRange(
  pieces: MarkdownPiece[],
  from: PiecePosition,
  to: PiecePosition,
): RenderedMarkdown {
  const lines: string[] = [];
  const tables: string[][] = [];
  const containersWithMarker = new Set<Container>();
  const end = to.offset > 0 ? to.piece + 1 : to.piece;
  let topLevelBlocks = 0;
  let previousOutermost: object | undefined;
  let lineCountBeforeBlanks = 0;

  for (let index = from.piece; index < end; ) {
    const { block, line } = pieces[index] as MarkdownPiece;
    const count = Math.min(Math.max(1, block.lines.length) - line, end - index);
    const startOffset = index === from.piece ? from.offset : 0;
    index += count;
    const body = renderBlockLines(block, line, count, startOffset, index > to.piece ? to.offset : undefined);

    const opened =
      line === 0 && startOffset === 0 && block.openedCount > 0
        ? block.containers.slice(-block.openedCount)
        : [];
    for (const container of opened) containersWithMarker.add(container);
    // Drop the indent of a list item whose marker is in an earlier message, or the
    // text would be read as code.
    const shownContainers = block.containers.filter(
      (container) => container.indent === QUOTE_PREFIX || containersWithMarker.has(container),
    );
    let firstPrefix = "";
    let continuationPrefix = "";
    for (const container of shownContainers) {
      firstPrefix += opened.includes(container) ? container.marker : container.indent;
      continuationPrefix += container.indent;
    }
    for (const [row, text] of body.entries()) {
      const prefix = row === 0 ? firstPrefix : continuationPrefix;
      lines.push(text === "" ? prefix.trimEnd() : prefix + text);
    }

    if (block.kind === "blank") continue;
    lineCountBeforeBlanks = lines.length;
    if (block.kind === "table") tables.push(body);
    // The items of one list share a `group`, so a whole list counts as one top-level block.
    const outermost = shownContainers[0]?.group ?? block;
    if (outermost !== previousOutermost) topLevelBlocks += 1;
    previousOutermost = outermost;
  }
  return { text: lines.slice(0, lineCountBeforeBlanks).join("\n").trimEnd(), topLevelBlocks, tables };
}

/**
 * Renders `count` lines of a block, starting at index `line`, without container prefixes. The first line
 * starts at `startOffset`, and the last ends at `endOffset` if that is given.
 */
function renderBlockLines(
  block: Block,
  line: number,
  count: number,
  startOffset: number,
  endOffset: number | undefined,
): string[] {
  // A grid is a table drawn as aligned text in a code fence.
  if (block.kind === "grid") return drawGrid(block, line, line + count);
  const lines = block.lines
    .slice(line, line + count)
    .map((text, index) =>
      text.slice(index === 0 ? startOffset : 0, index === count - 1 ? endOffset : undefined),
    );

  if (isProse(block) && (startOffset > 0 || endOffset !== undefined)) {
    // Reopen the emphasis that the cut at the start broke, and close the emphasis
    // that the cut at the end breaks.
    const closers = openMarkersAt(block, endOffset ?? 0)
      .reverse()
      .join("");
    lines[0] =
      openMarkersAt(block, startOffset).join("") + (closers ? lines[0]?.trimEnd() + closers : lines[0]);
  }
  if (block.kind === "table") return [block.header, block.delimiter, ...lines];
  if (block.kind === "code") {
    return [
      block.open,
      ...lines.map((text) => (closesFence(text, block.close) ? escapeLineStart(text) : text)),
      block.close,
    ];
  }
  // Escape any line that would be misread as the start of a block, a table or a code fence.
  return (isProse(block) ? (lines[0] ?? "").split("\n") : lines).map((text, index, all) => {
    const above = all[index - 1];
    const becameSyntax =
      above === undefined ? startOffset > 0 && BLOCK_SYNTAX.test(text) : startsTable(above, text);
    return becameSyntax || parseOpeningFence(text) ? escapeLineStart(text) : text;
  });
}
