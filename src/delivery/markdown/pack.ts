import type { TextRules } from "../../platforms/platform.js";
import { type Block, isProse } from "./blocks.js";
import { openMarkersAt, separatesMarkerFromText } from "./emphasis.js";
import { codePointCut, inlineCuts } from "./inline-cuts.js";
import { type MarkdownPiece, type PiecePosition, renderRange, toPieces } from "./render.js";

/** A part (one message) gives up at most 30% of what it could hold in order to end at a better place. */
const MIN_FILL_RATIO = 0.7;
/** Matches a line that is entirely bold, which serves as a heading. */
const BOLD_HEADING = /^\*\*[^*\n]{1,100}\*\*:? *$/;
/** Matches the colon at the end of a paragraph that introduces the next block. */
const LEAD_IN = /[:：]\**\s*$/;

const startOfPiece = (piece: number): PiecePosition => ({ piece, offset: 0 });

/**
 * Packs Markdown blocks into parts, each of which is one chat message body that fits `rules`. The unit of
 * packing is a piece: a paragraph, a line of code or a table row. Where a part ends depends only on the text
 * up to about its size limit, so a finished part does not change as more text streams in. `lastProse` is the
 * paragraph or heading that ends the last part, or "" if another kind of block does.
 */
export function packBlocks(blocks: Block[], rules: TextRules): { parts: string[]; lastProse: string } {
  const pieces = toPieces(blocks);
  const parts: string[] = [];
  let lastProse = "";
  let from = startOfPiece(0);
  while (from.piece < pieces.length) {
    const { block, text } = pieces[from.piece] as MarkdownPiece;
    const rest = text.slice(from.offset);
    if (block.kind === "blank" || (from.offset > 0 && rest.trim() === "")) {
      from = startOfPiece(from.piece + 1);
      continue;
    }
    if (isProse(block) && from.offset > 0) from.offset += rest.length - rest.trimStart().length;
    const to = new PartEndFinder(pieces, from, rules).findEnd();
    parts.push(renderRange(pieces, from, to).text);

    const last = pieces[to.piece - 1];
    const startOffset = to.piece - 1 === from.piece ? from.offset : 0;
    lastProse =
      last && isProse(last.block)
        ? openMarkersAt(last.block, startOffset).join("") + last.text.slice(startOffset)
        : "";
    from = to;
  }
  return { parts: parts.filter((part) => part !== ""), lastProse };
}

/** Finds where to end the part (one message) that starts at `from`. */
class PartEndFinder {
  constructor(
    private readonly pieces: MarkdownPiece[],
    private readonly from: PiecePosition,
    private readonly rules: TextRules,
  ) {}

  findEnd(): PiecePosition {
    const { pieces, from } = this;
    const fittingCount = findLargestPassing(pieces.length - from.piece, (count) =>
      this.fits(startOfPiece(from.piece + count)),
    );
    if (from.piece + fittingCount === pieces.length) return startOfPiece(pieces.length);
    // Every candidate is tested, although each is shorter than a text that fits. A cut inside inline code,
    // for example, can expose characters that need escaping, and so make the text longer.
    for (const end of this.candidateEnds(from.piece + fittingCount)) if (this.fits(end)) return end;
    throw new RangeError(`A message of ${this.rules.maxLength} characters is too short to hold any text.`);
  }

  /**
   * Yields the positions where the part might end, best first. `overflowIndex` is the first piece that does
   * not fit completely.
   */
  private *candidateEnds(overflowIndex: number): Generator<PiecePosition> {
    const { from, rules } = this;
    const piece = this.pieceAt(overflowIndex);
    const startOffset = overflowIndex === from.piece ? from.offset : 0;
    const text = piece.text.slice(startOffset);
    const positionInOverflow = (offset: number): PiecePosition => ({
      piece: overflowIndex,
      offset: startOffset + offset,
    });
    const maxOffset = this.mayCutInside(overflowIndex)
      ? findLargestPassing(Math.min(text.length - 1, rules.maxLength), (offset) =>
          this.fits(positionInOverflow(offset)),
        )
      : 0;

    // First choice: the best-ranked boundary between pieces that leaves the part full enough.
    const start = this.absoluteOffset(from);
    const minEnd = start + MIN_FILL_RATIO * (this.absoluteOffset(positionInOverflow(maxOffset)) - start);
    const boundaries = Array.from(
      { length: overflowIndex - from.piece },
      (_, index) => overflowIndex - index,
    );
    const filledBoundaries = boundaries.filter((index) => this.pieceAt(index).start >= minEnd);
    const ranked = filledBoundaries
      .map((index) => ({ index, rank: this.rankBoundary(index) }))
      .filter(({ rank }) => rank > 0);
    for (const { index } of ranked.sort((a, b) => b.rank - a.rank)) yield startOfPiece(index);

    // Second choice: a clean cut inside the overflowing piece, and then any boundary, however early.
    const bounds = { maxOffset, minBreakOffset: minEnd - piece.start - startOffset };
    const maxUnbrokenLength = isProse(piece.block) ? rules.maxLength : 0;
    if (maxOffset > 0)
      for (const offset of inlineCuts(text, { ...bounds, maxUnbrokenLength }))
        if (!separatesMarkerFromText(piece.block, startOffset + offset)) yield positionInOverflow(offset);
    for (const index of boundaries) if (this.rankBoundary(index) > 0) yield startOfPiece(index);
    yield* boundaries.map(startOfPiece);

    // Last resort: cut through a link, inline code or a word, and finally through a grapheme.
    for (const offset of inlineCuts(text, { ...bounds, maxUnbrokenLength: 0 }))
      yield positionInOverflow(offset);
    const offset = codePointCut(text, maxOffset);
    if (offset > 0) yield positionInOverflow(offset);
  }

  /**
   * Returns whether a piece may be cut. A paragraph always may, and a table row never. Any other piece may be
   * cut only if it would not fit in a message by itself.
   */
  private mayCutInside(index: number): boolean {
    const { kind } = this.pieceAt(index).block;
    if (kind === "table" || kind === "grid") return false;
    if (kind === "paragraph" || index === this.from.piece) return true;
    return !this.fits(startOfPiece(index + 1), startOfPiece(index));
  }

  /**
   * Scores the boundary before a piece as a place to end a part. Higher is better:
   * - 6: between top-level blocks
   * - 5: between the items of a top-level list
   * - 4: between blocks inside a list item or quote
   * - 3: inside a block, after a blank line
   * - 2: between any other lines of a block
   * - 1: after a lead-in that ends in a colon, or before a blank line
   * - 0: after a heading, which would be separated from its text
   */
  private rankBoundary(index: number): number {
    const { block, line } = this.pieceAt(index);
    if (line > 0) return this.pieceAt(index - 1).text.trim() === "" ? 3 : 2;
    let previous = index - 1;
    while (this.pieceAt(previous).block.kind === "blank") previous -= 1;
    const above = this.pieceAt(previous);
    if (above.block.kind === "heading" || (isProse(above.block) && BOLD_HEADING.test(above.text))) return 0;
    if (above.block.kind === "paragraph" && LEAD_IN.test(above.text.slice(-8))) return 1;
    // The boundary after a blank line splits the text in the same way, and gets the real score.
    if (block.kind === "blank") return 1;
    if (block.containers.length > block.openedCount) return 4;
    return block.containers[0] && block.containers[0].group === above.block.containers[0]?.group ? 5 : 6;
  }

  /** Returns whether the text between two positions meets all of the platform's limits for one message. */
  private fits(to: PiecePosition, from: PiecePosition = this.from): boolean {
    const { rules } = this;
    // Reject an oversized last piece without rendering it. Grids (tables drawn as aligned text) are exempt,
    // because rendering drops the padding of their source rows, so the source length proves nothing.
    const last = this.pieceAt(to.offset > 0 ? to.piece : to.piece - 1);
    const charsFromLast =
      (to.offset || last.text.length) - (last === this.pieceAt(from.piece) ? from.offset : 0);
    if (last.block.kind !== "grid" && charsFromLast > rules.maxLength) return false;

    const { text, topLevelBlocks, tables } = renderRange(this.pieces, from, to);
    if (topLevelBlocks > rules.maxBlocks || tables.length > 1 || text.length > rules.maxLength) return false;
    const [table] = tables;
    if (table && rules.table) {
      // The delimiter line is not a row.
      const rows = table.length - 1;
      if (rows > rules.table.maxRows || rules.escape(table.join("\n")).length > rules.table.maxLength)
        return false;
    }
    return rules.escape(text).length <= rules.maxLength;
  }

  private absoluteOffset({ piece, offset }: PiecePosition): number {
    return this.pieceAt(piece).start + offset;
  }

  private pieceAt(index: number): MarkdownPiece {
    return this.pieces[index] as MarkdownPiece;
  }
}

/**
 * Returns the largest number up to `max` for which `passes` is true, or 0. Probes upwards from small values
 * before bisecting, so that the cost depends on the result rather than on `max`.
 */
function findLargestPassing(max: number, passes: (value: number) => boolean): number {
  let low = 0;
  let high = max + 1;
  while (high - low > 1) {
    const value = high > max ? Math.min(2 * low + 16, max) : (low + high) >> 1;
    if (passes(value)) low = value;
    else high = value;
  }
  return low;
}
