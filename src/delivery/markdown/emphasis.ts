import { type Block, isProse } from "./blocks.js";

/** Bold, italic or struck-through text. `start` and `end` are the offsets of the text inside the markers. */
interface EmphasisSpan {
  marker: string;
  start: number;
  end: number;
}

/**
 * Matches a run of emphasis markers (`run`). Escapes, code spans and URLs are matched first, so that markers
 * inside them are skipped.
 */
const TOKENS =
  /\\[!-~]|(?<!`)(`+)(?!`).{0,2000}?(?<!`)\1(?!`)|https?:\/\/[^\s*]*[^\s*_~.,;:!?)]|(?<run>\*+|_+|~+)/gs;
const MAX_RUN_LENGTH = 3;
const MAX_OPEN_RUNS = 3;
const spansByBlock = new WeakMap<Block, EmphasisSpan[]>();

const isSpace = (character = " "): boolean => /\s/.test(character);
const isLetterOrDigit = (character = " "): boolean => /[\p{L}\p{N}]/u.test(character);

/**
 * Returns whether a run of markers can attach to the text on one side, in a simplified form of CommonMark's
 * flanking rule. `inner` is the adjacent character on that side, and must not be a space. If `inner` is
 * punctuation, `outer`, the character on the other side, must not be an ASCII letter or digit.
 */
const isFlanking = (inner?: string, outer?: string): boolean =>
  !isSpace(inner) && (isLetterOrDigit(inner) || !/[A-Za-z\d]/.test(outer ?? ""));

/**
 * Returns a text's emphasis spans in order, by pairing each closing run of markers with an earlier opener.
 */
function findSpans(text: string): EmphasisSpan[] {
  const spans: EmphasisSpan[] = [];
  // The runs that are still open: their character, how many markers are unpaired, and
  // where those markers end.
  const openers: { mark: string; remaining: number; end: number }[] = [];
  for (const { groups: { run } = {}, index } of text.matchAll(TOKENS)) {
    if (!run || run.length > MAX_RUN_LENGTH || (run[0] === "~" && run.length !== 2)) continue;
    const [mark, before, after] = [run.charAt(0), text[index - 1], text[index + run.length]];
    // A single marker in quotation marks or brackets, as in `"*"` or `(*.ts)`, is a literal character.
    if (run.length === 1 && /["'(]/.test(before ?? "") && /["'.)]/.test(after ?? "")) continue;
    let [position, remaining] = [index, run.length];
    const mayClose = isFlanking(before, after) && !(mark === "_" && isLetterOrDigit(after));
    while (mayClose && remaining > 0) {
      // Runs pair up if they are equally long or one has three markers. `*` and `**` do not close each other.
      const depth = openers.findLastIndex(
        (opener) =>
          opener.mark === mark && (opener.remaining === remaining || opener.remaining + remaining > 3),
      );
      const opener = openers[depth];
      if (!opener) break;
      const used = Math.min(2, opener.remaining, remaining);
      spans.push({ marker: mark.repeat(used), start: opener.end, end: position });
      Object.assign(opener, { remaining: opener.remaining - used, end: opener.end - used });
      [position, remaining] = [position + used, remaining - used];
      // Discard the openers nested inside this span, and this opener too if all its markers are paired.
      openers.length = depth + Math.sign(opener.remaining);
    }
    const mayOpen = isFlanking(after, before) && !(mark === "_" && isLetterOrDigit(before));
    if (mayOpen && remaining > 0) {
      openers.push({ mark, remaining, end: position + remaining });
      if (openers.length > MAX_OPEN_RUNS) openers.shift();
    }
  }
  return spans.sort((a, b) => a.start - b.start);
}

function spansOf(block: Block): EmphasisSpan[] {
  if (!spansByBlock.has(block))
    spansByBlock.set(block, isProse(block) ? findSpans(block.lines[0] ?? "") : []);
  return spansByBlock.get(block) ?? [];
}

/**
 * Returns the markers of the emphasis that would be left open if the block were split across messages at
 * `offset`, outermost first.
 */
export const openMarkersAt = (block: Block, offset: number): string[] =>
  offset > 0
    ? spansOf(block).flatMap(({ marker, start, end }) => (start < offset && offset < end ? marker : []))
    : [];

/**
 * Returns whether a cut at `offset` would split an emphasis marker or separate it from the emphasised text.
 */
export const separatesMarkerFromText = (block: Block, offset: number): boolean =>
  offset > 0 &&
  spansOf(block).some(
    ({ marker: { length }, start, end }) =>
      (offset > start - length && offset <= start) || (offset >= end && offset < end + length),
  );
