const graphemes = new Intl.Segmenter();

/**
 * Matches the inline spans that a cut would break. In order: an escape, inline code, a link or image, an
 * incomplete link, an autolink or tag, a URL, bold text, an emoji code, an entity, and a word. A span that is
 * still open at the end of the text counts too, because the rest may be streaming in.
 */
const UNBREAKABLE_SPANS = new RegExp(
  [
    /\\[!-~]/,
    /(?<!`)(`+)(?!`)(?:.*?(?<!`)\1(?!`)|[^`\n]{0,200}$)/,
    /!?\[(?:[^[\]]|\[[^[\]]*\])*\](?:\((?:[^()\n]|\([^()\n]*\))*(?:\)|$)|\[[^[\]]*\])/,
    /!?\[[^[\]\n]{0,200}\]?$/,
    /<[^\s<>]+>/,
    /(?:https?:\/\/|www\.)[^\s<>`，。、；！？）]+/,
    /\*\*[^*`[\n]{1,200}(?:\*\*|\*?$)/,
    /:[a-z_][\w+-]{0,40}:/,
    /&#?\w{1,30};/,
    /[A-Za-z\d]+/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "gs",
);

/**
 * The natural places to cut, best first: the end of a line, a sentence or a word. A cut goes after the match.
 */
const BREAK_PATTERNS = [
  /\S(?=[ \t]*\n)/g,
  /(?<!\d)[.!?…]["'”’)*]{0,3}(?=\s)|[。！？][”」』）]?/g,
  /\S(?=\s)|[，、；：]/g,
];

export interface CutBounds {
  /** The greatest offset at which the text may be cut. */
  maxOffset: number;
  /**
   * The least offset at which a natural break is used. An earlier break would leave the message too empty.
   */
  minBreakOffset: number;
  /** The length up to which links, inline code and words are never cut. */
  maxUnbrokenLength: number;
}

/**
 * Yields the offsets at which `text` may be split across two chat messages, best first: natural breaks, and
 * then any offset outside an unbreakable span. No offset is inside a grapheme.
 */
export function* inlineCuts(
  text: string,
  { maxOffset, minBreakOffset, maxUnbrokenLength }: CutBounds,
): Generator<number> {
  const inSpan = new Uint8Array(maxOffset + 1);
  for (const { 0: span, index } of text
    .slice(0, maxOffset + maxUnbrokenLength + 1)
    .matchAll(UNBREAKABLE_SPANS)) {
    if (index >= maxOffset) break;
    if (span.length <= maxUnbrokenLength) inSpan.fill(1, index + 1, index + span.length);
  }
  const head = text.slice(0, maxOffset + 2);
  const segments = graphemes.segment(head);
  const graphemeStart = (offset: number): number => segments.containing(offset)?.index ?? offset;

  for (const pattern of BREAK_PATTERNS) {
    const offsets = Array.from(head.matchAll(pattern), (match) => match.index + match[0].length);
    for (const offset of offsets.reverse()) {
      if (offset < minBreakOffset) break;
      if (offset <= maxOffset && !inSpan[offset] && graphemeStart(offset) === offset) yield offset;
    }
  }
  for (let offset = maxOffset; offset > 0; offset -= 1) {
    if (inSpan[offset]) continue;
    offset = graphemeStart(offset);
    if (offset > 0 && !inSpan[offset]) yield offset;
  }
}

/**
 * Returns `maxOffset`, or one less if that would split a surrogate pair. This is the last resort, for a
 * single grapheme that is longer than a message.
 */
export function codePointCut(text: string, maxOffset: number): number {
  return (text.codePointAt(maxOffset - 1) ?? 0) > 0xffff ? maxOffset - 1 : maxOffset;
}
