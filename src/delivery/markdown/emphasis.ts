import { type Block, isProse } from "./blocks.js";

/** Bold, italic or struck text, which runs from `start` to `end` between its markers. */
interface EmphasisSpan {
  marker: string;
  start: number;
  end: number;
}

/** Escapes, code and addresses come first, so that no marker is seen inside them. */
const TOKENS =
  /\\[!-~]|(?<!`)(`+)(?!`).{0,2000}?(?<!`)\1(?!`)|https?:\/\/[^\s*]*[^\s*_~.,;:!?)]|(?<run>\*+|_+|~+)/gs;
const MAX_RUN_LENGTH = 3;
const MAX_OPEN_RUNS = 3;
const spansByBlock = new WeakMap<Block, EmphasisSpan[]>();

const isSpace = (character = " "): boolean => /\s/.test(character);
const isLetterOrDigit = (character = " "): boolean => /[\p{L}\p{N}]/u.test(character);

/** Whether a run belongs to the text on one side of it. Punctuation holds it only away from a word. */
const isFlanking = (inner?: string, outer?: string): boolean =>
  !isSpace(inner) && (isLetterOrDigit(inner) || !/[A-Za-z\d]/.test(outer ?? ""));

function findSpans(text: string): EmphasisSpan[] {
  const spans: EmphasisSpan[] = [];
  const openers: { mark: string; remaining: number; end: number }[] = [];
  for (const { groups: { run } = {}, index } of text.matchAll(TOKENS)) {
    if (!run || run.length > MAX_RUN_LENGTH || (run[0] === "~" && run.length !== 2)) continue;
    const [mark, before, after] = [run.charAt(0), text[index - 1], text[index + run.length]];
    // As in `"*"` or `(*.ts)`.
    if (run.length === 1 && /["'(]/.test(before ?? "") && /["'.)]/.test(after ?? "")) continue;
    let [position, remaining] = [index, run.length];
    const mayClose = isFlanking(before, after) && !(mark === "_" && isLetterOrDigit(after));
    while (mayClose && remaining > 0) {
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
      openers.length = depth + Math.sign(opener.remaining);
    }
    const mayOpen = isFlanking(after, before) && !(mark === "_" && isLetterOrDigit(before));
    if (
      mayOpen &&
      remaining > 0 &&
      openers.push({ mark, remaining, end: position + remaining }) > MAX_OPEN_RUNS
    )
      openers.shift();
  }
  return spans.sort((a, b) => a.start - b.start);
}

function spansOf(block: Block): EmphasisSpan[] {
  if (!spansByBlock.has(block))
    spansByBlock.set(block, isProse(block) ? findSpans(block.lines[0] ?? "") : []);
  return spansByBlock.get(block) ?? [];
}

/** The markers of the emphasis that a cut here would break, outermost first. */
export const openMarkersAt = (block: Block, offset: number): string[] =>
  offset > 0
    ? spansOf(block).flatMap(({ marker, start, end }) => (start < offset && offset < end ? marker : []))
    : [];

/** Whether a cut here would part a marker from its words. */
export const separatesMarkerFromText = (block: Block, offset: number): boolean =>
  offset > 0 &&
  spansOf(block).some(
    ({ marker: { length }, start, end }) =>
      (offset > start - length && offset <= start) || (offset >= end && offset < end + length),
  );
