import { type Block, type Container, isProse } from "./blocks.js";
import { startsTable } from "./cells.js";
import { QUOTE } from "./containers.js";
import { openAt } from "./emphasis.js";
import { closesFence, defuse, openingFence } from "./fences.js";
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
export interface Position {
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
export function renderRange(pieces: MarkdownPiece[], from: Position, to: Position): RenderedMarkdown {
  const lines: string[] = [];
  const tables: string[][] = [];
  const begun = new Set<Container>();
  const end = to.offset > 0 ? to.piece + 1 : to.piece;
  let topLevelBlocks = 0;
  let topLevel: object | undefined;
  let shownLines = 0;

  for (let index = from.piece; index < end; ) {
    const { block, line } = pieces[index] as MarkdownPiece;
    const count = Math.min(Math.max(1, block.lines.length) - line, end - index);
    const skip = index === from.piece ? from.offset : 0;
    index += count;
    const body = drawBlock(block, line, count, skip, index > to.piece ? to.offset : undefined);

    const opened = line === 0 && skip === 0 && block.opens > 0 ? block.containers.slice(-block.opens) : [];
    for (const container of opened) begun.add(container);
    // Without its item's marker above it, indented text would turn into code.
    const shown = block.containers.filter((container) => container.indent === QUOTE || begun.has(container));
    let first = "";
    let rest = "";
    for (const container of shown) {
      first += opened.includes(container) ? container.marker : container.indent;
      rest += container.indent;
    }
    for (const [row, text] of body.entries()) {
      const prefix = row === 0 ? first : rest;
      lines.push(text === "" ? prefix.trimEnd() : prefix + text);
    }

    if (block.kind === "blank") continue;
    shownLines = lines.length;
    if (block.kind === "table") tables.push(body);
    const outermost = shown[0]?.group ?? block;
    if (outermost !== topLevel) topLevelBlocks += 1;
    topLevel = outermost;
  }
  return { text: lines.slice(0, shownLines).join("\n").trimEnd(), topLevelBlocks, tables };
}

/** `count` lines of a block, less `skip` characters of the first and all from `stop` on of the last. */
function drawBlock(
  block: Block,
  line: number,
  count: number,
  skip: number,
  stop: number | undefined,
): string[] {
  if (block.kind === "grid") return drawGrid(block, line, line + count);
  const lines = block.lines
    .slice(line, line + count)
    .map((text, index) => text.slice(index === 0 ? skip : 0, index === count - 1 ? stop : undefined));

  if (isProse(block) && (skip > 0 || stop !== undefined)) {
    const closers = openAt(block, stop ?? 0)
      .reverse()
      .join("");
    lines[0] = openAt(block, skip).join("") + (closers ? lines[0]?.trimEnd() + closers : lines[0]);
  }
  if (block.kind === "table") return [block.header, block.delimiter, ...lines];
  if (block.kind === "code") {
    return [
      block.open,
      ...lines.map((text) => (closesFence(text, block.close) ? defuse(text) : text)),
      block.close,
    ];
  }
  return (isProse(block) ? (lines[0] ?? "").split("\n") : lines).map((text, index, all) => {
    const above = all[index - 1];
    const becameSyntax = above === undefined ? skip > 0 && BLOCK_SYNTAX.test(text) : startsTable(above, text);
    return becameSyntax || openingFence(text) ? defuse(text) : text;
  });
}
