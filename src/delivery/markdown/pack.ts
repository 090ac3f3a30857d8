import type { TextRules } from "../../platforms/platform.js";
import { type Block, isProse } from "./blocks.js";
import { openAt, partsMarker } from "./emphasis.js";
import { codePointCut, inlineCuts } from "./inline-cuts.js";
import { type MarkdownPiece, type Position, renderRange, toPieces } from "./render.js";

/** A part gives up at most 30% of what it could hold for the sake of a better place to end. */
const MIN_FILL = 0.7;
const BOLD_HEADING = /^\*\*[^*\n]{1,100}\*\*:? *$/;
const LEAD_IN = /[:：]\**\s*$/;

const before = (piece: number): Position => ({ piece, offset: 0 });

/**
 * Fills one message after another. Where a part ends depends only on the text up to about its limit, so
 * the part stays the same as more arrives. `lastProse` is the paragraph, if any, that ends the last part.
 */
export function packBlocks(blocks: Block[], rules: TextRules): { parts: string[]; lastProse: string } {
  const pieces = toPieces(blocks);
  const parts: string[] = [];
  let lastProse = "";
  let from = before(0);
  while (from.piece < pieces.length) {
    const { block, text } = pieces[from.piece] as MarkdownPiece;
    const rest = text.slice(from.offset);
    if (block.kind === "blank" || (from.offset > 0 && rest.trim() === "")) {
      from = before(from.piece + 1);
      continue;
    }
    if (isProse(block) && from.offset > 0) from.offset += rest.length - rest.trimStart().length;
    const to = new Part(pieces, from, rules).findEnd();
    parts.push(renderRange(pieces, from, to).text);

    const last = pieces[to.piece - 1];
    const skip = to.piece - 1 === from.piece ? from.offset : 0;
    lastProse = last && isProse(last.block) ? openAt(last.block, skip).join("") + last.text.slice(skip) : "";
    from = to;
  }
  return { parts: parts.filter((part) => part !== ""), lastProse };
}

/** The search for the end of the part that starts at `from`. */
class Part {
  constructor(
    private readonly pieces: MarkdownPiece[],
    private readonly from: Position,
    private readonly rules: TextRules,
  ) {}

  findEnd(): Position {
    const { pieces, from } = this;
    const whole = largest(pieces.length - from.piece, (count) => this.fits(before(from.piece + count)));
    if (from.piece + whole === pieces.length) return before(pieces.length);
    // Escaping can make a shorter text longer (a cut in inline code), so each candidate is measured.
    for (const end of this.ends(from.piece + whole)) if (this.fits(end)) return end;
    throw new RangeError(`A message of ${this.rules.maxLength} characters is too short to hold any text.`);
  }

  /** Where the part might end, best first. `overflow` is the first piece that does not fit whole. */
  private *ends(overflow: number): Generator<Position> {
    const { from, rules } = this;
    const piece = this.at(overflow);
    const skip = overflow === from.piece ? from.offset : 0;
    const text = piece.text.slice(skip);
    const within = (offset: number): Position => ({ piece: overflow, offset: skip + offset });
    const limit = this.mayCut(overflow)
      ? largest(Math.min(text.length - 1, rules.maxLength), (offset) => this.fits(within(offset)))
      : 0;

    const start = this.lengthTo(from);
    const minimum = start + MIN_FILL * (this.lengthTo(within(limit)) - start);
    const boundaries = Array.from({ length: overflow - from.piece }, (_, index) => overflow - index);
    const full = boundaries.filter((index) => this.at(index).start >= minimum);
    const ranked = full.map((index) => ({ index, rank: this.rank(index) })).filter(({ rank }) => rank > 0);
    for (const { index } of ranked.sort((a, b) => b.rank - a.rank)) yield before(index);

    const reach = { limit, minimum: minimum - piece.start - skip };
    const keepWhole = isProse(piece.block) ? rules.maxLength : 0;
    if (limit > 0)
      for (const offset of inlineCuts(text, { ...reach, keepWhole }))
        if (!partsMarker(piece.block, skip + offset)) yield within(offset);
    for (const index of boundaries) if (this.rank(index) > 0) yield before(index);
    yield* boundaries.map(before);

    for (const offset of inlineCuts(text, { ...reach, keepWhole: 0 })) yield within(offset);
    const offset = codePointCut(text, limit);
    if (offset > 0) yield within(offset);
  }

  /** Paragraphs may be cut anywhere, rows never, and other lines only if no message could hold them. */
  private mayCut(index: number): boolean {
    const { kind } = this.at(index).block;
    if (kind === "table" || kind === "grid") return false;
    if (kind === "paragraph" || index === this.from.piece) return true;
    return !this.fits(before(index + 1), before(index));
  }

  /** How good it is to end before this piece; 0 would strand a heading. */
  private rank(index: number): number {
    const { block, line } = this.at(index);
    if (line > 0) return this.at(index - 1).text.trim() === "" ? 3 : 2;
    let previous = index - 1;
    while (this.at(previous).block.kind === "blank") previous -= 1;
    const above = this.at(previous);
    if (above.block.kind === "heading" || (isProse(above.block) && BOLD_HEADING.test(above.text))) return 0;
    if (above.block.kind === "paragraph" && LEAD_IN.test(above.text.slice(-8))) return 1;
    // A blank line belongs to no block of its own, so the boundary after it stands for both.
    if (block.kind === "blank") return 1;
    if (block.containers.length > block.opens) return 4;
    return block.containers[0] && block.containers[0].group === above.block.containers[0]?.group ? 5 : 6;
  }

  private fits(to: Position, from: Position = this.from): boolean {
    const { rules } = this;
    // Spares the rendering of a huge piece. A grid sheds its rows' padding, so their length says nothing.
    const last = this.at(to.offset > 0 ? to.piece : to.piece - 1);
    const taken = (to.offset || last.text.length) - (last === this.at(from.piece) ? from.offset : 0);
    if (last.block.kind !== "grid" && taken > rules.maxLength) return false;

    const { text, topLevelBlocks, tables } = renderRange(this.pieces, from, to);
    if (topLevelBlocks > rules.maxBlocks || tables.length > 1 || text.length > rules.maxLength) return false;
    const [table] = tables;
    if (table && rules.table) {
      const rows = table.length - 1;
      if (rows > rules.table.maxRows || rules.escape(table.join("\n")).length > rules.table.maxLength)
        return false;
    }
    return rules.escape(text).length <= rules.maxLength;
  }

  private lengthTo({ piece, offset }: Position): number {
    return this.at(piece).start + offset;
  }

  private at(index: number): MarkdownPiece {
    return this.pieces[index] as MarkdownPiece;
  }
}

/** The largest number up to `max` that passes, or 0. Starts small, so that the cost follows the result. */
function largest(max: number, passes: (value: number) => boolean): number {
  let low = 0;
  let high = max + 1;
  while (high - low > 1) {
    const value = high > max ? Math.min(2 * low + 16, max) : (low + high) >> 1;
    if (passes(value)) low = value;
    else high = value;
  }
  return low;
}
