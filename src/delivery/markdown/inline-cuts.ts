const graphemes = new Intl.Segmenter();

/** What a cut would break. A span that is open where the text ends counts too, as it may be streaming in. */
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

/** Best first: the end of a line, of a sentence, of a word. A cut goes after the match. */
const BREAK_PATTERNS = [
  /\S(?=[ \t]*\n)/g,
  /(?<!\d)[.!?…]["'”’)*]{0,3}(?=\s)|[。！？][”」』）]?/g,
  /\S(?=\s)|[，、；：]/g,
];

export interface CutBounds {
  /** No cut lies past this offset. */
  maxOffset: number;
  /** A better kind of break is not worth a cut before this offset. */
  minBreakOffset: number;
  /** Links, inline code and words up to this length stay whole. */
  maxUnbrokenLength: number;
}

/** The offsets at which `text` may be cut, best first. None is inside a grapheme. */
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

/** The last resort, for one grapheme that is longer than a message. */
export function codePointCut(text: string, maxOffset: number): number {
  return (text.codePointAt(maxOffset - 1) ?? 0) > 0xffff ? maxOffset - 1 : maxOffset;
}
