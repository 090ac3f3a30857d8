import { type Block, type Container, isProse } from "./blocks.js";
import { startsTable } from "./cells.js";
import { QUOTE_PREFIX } from "./containers.js";
import { openMarkersAt } from "./emphasis.js";
import { closesFence, escapeLineStart, parseOpeningFence } from "./fences.js";
import { drawGrid } from "./tables.js";

/** What is kept whole if it can be: a paragraph, a line of code, a table's row. */
export interface MarkdownPiece {
  block: Block;
  /** Its place in `block.lines`. */
  line: number;
  text: string;
  /** The length of all pieces before it. */
  start: number;
}

/** The point before character `offset` of piece number `piece`. */
export interface PiecePosition {
  piece: number;
  offset: number;
}

export interface RenderedMarkdown {
  text: string;
  topLevelBlocks: number;
  tables: string[][];
}

const BLOCK_SYNTAX = /^(?:(?:[-+*]|\d{1,9}[.)]|#{1,6})(?:\s|$)|>|[-*_][-*_ ]{2,}$)/;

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

/** The text between two positions as Markdown that stands alone. */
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
    // Without its item's marker above it, indented text would turn into code.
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
    const outermost = shownContainers[0]?.group ?? block;
    if (outermost !== previousOutermost) topLevelBlocks += 1;
    previousOutermost = outermost;
  }
  return { text: lines.slice(0, lineCountBeforeBlanks).join("\n").trimEnd(), topLevelBlocks, tables };
}

/** `count` lines of a block, less `skip` characters of the first and all from `stop` on of the last. */
function renderBlockLines(
  block: Block,
  line: number,
  count: number,
  startOffset: number,
  endOffset: number | undefined,
): string[] {
  if (block.kind === "grid") return drawGrid(block, line, line + count);
  const lines = block.lines
    .slice(line, line + count)
    .map((text, index) =>
      text.slice(index === 0 ? startOffset : 0, index === count - 1 ? endOffset : undefined),
    );

  if (isProse(block) && (startOffset > 0 || endOffset !== undefined)) {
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
  return (isProse(block) ? (lines[0] ?? "").split("\n") : lines).map((text, index, all) => {
    const above = all[index - 1];
    const becameSyntax =
      above === undefined ? startOffset > 0 && BLOCK_SYNTAX.test(text) : startsTable(above, text);
    return becameSyntax || parseOpeningFence(text) ? escapeLineStart(text) : text;
  });
}
