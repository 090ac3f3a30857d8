import { type Block, isProse } from "./blocks.js";

/** Bold, italic or struck text, which runs from `start` to `end` between its markers. */
interface Span {
  marker: string;
  start: number;
  end: number;
}

/** Escapes, code and addresses come first, so that no marker is seen inside them. */
const TOKENS =
  /\\[!-~]|(?<!`)(`+)(?!`).{0,2000}?(?<!`)\1(?!`)|https?:\/\/[^\s*]*[^\s*_~.,;:!?)]|(?<run>\*+|_+|~+)/gs;
const LONGEST_RUN = 3;
const DEEPEST = 3;
const known = new WeakMap<Block, Span[]>();

const isSpace = (character = " "): boolean => /\s/.test(character);
const isWord = (character = " "): boolean => /[\p{L}\p{N}]/u.test(character);

/** Whether a run belongs to the text on one side of it. Punctuation holds it only away from a word. */
const clings = (inner?: string, outer?: string): boolean =>
  !isSpace(inner) && (isWord(inner) || !/[A-Za-z\d]/.test(outer ?? ""));

function findSpans(text: string): Span[] {
  const spans: Span[] = [];
  const open: { mark: string; left: number; end: number }[] = [];
  for (const { groups: { run } = {}, index } of text.matchAll(TOKENS)) {
    if (!run || run.length > LONGEST_RUN || (run[0] === "~" && run.length !== 2)) continue;
    const [mark, before, after] = [run.charAt(0), text[index - 1], text[index + run.length]];
    // As in `"*"` or `(*.ts)`.
    if (run.length === 1 && /["'(]/.test(before ?? "") && /["'.)]/.test(after ?? "")) continue;
    let [at, left] = [index, run.length];
    const mayClose = clings(before, after) && !(mark === "_" && isWord(after));
    while (mayClose && left > 0) {
      const depth = open.findLastIndex(
        (opener) => opener.mark === mark && (opener.left === left || opener.left + left > 3),
      );
      const opener = open[depth];
      if (!opener) break;
      const used = Math.min(2, opener.left, left);
      spans.push({ marker: mark.repeat(used), start: opener.end, end: at });
      Object.assign(opener, { left: opener.left - used, end: opener.end - used });
      [at, left] = [at + used, left - used];
      open.length = depth + Math.sign(opener.left);
    }
    const mayOpen = clings(after, before) && !(mark === "_" && isWord(before));
    if (mayOpen && left > 0 && open.push({ mark, left, end: at + left }) > DEEPEST) open.shift();
  }
  return spans.sort((a, b) => a.start - b.start);
}

function spansOf(block: Block): Span[] {
  if (!known.has(block)) known.set(block, isProse(block) ? findSpans(block.lines[0] ?? "") : []);
  return known.get(block) ?? [];
}

/** The markers of the emphasis that a cut here would break, outermost first. */
export const openAt = (block: Block, offset: number): string[] =>
  offset > 0
    ? spansOf(block).flatMap(({ marker, start, end }) => (start < offset && offset < end ? marker : []))
    : [];

/** Whether a cut here would part a marker from its words. */
export const partsMarker = (block: Block, offset: number): boolean =>
  offset > 0 &&
  spansOf(block).some(
    ({ marker: { length }, start, end }) =>
      (offset > start - length && offset <= start) || (offset >= end && offset < end + length),
  );
