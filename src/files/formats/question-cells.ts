/** Matches a word for "question" in a normalized heading. */
const QUESTION_WORD =
  /(?<!\S)(questions?|prompts?|query|queries|fragen?|preguntas?|perguntas?|domand[ae]|vraag|вопросы?|^q$)(?!\S)|问题|問題|質問|질문/;
const SENTENCE_END = /[.?!。？！؟]["'”’»)]?$/;
/** Matches a number, a date or an id such as `Q-12`. A sum such as `11 * 7` does not match. */
const NUMBER_OR_ID = /^(?=.*\d)(?:[\w#.:()/-]+|[\d\s.,:/%$€£-]+)$/;
/** Matches the bullet or number of a list item, such as `- `, `1. `, `(2) ` or `Q3: `. */
const LIST_MARKER = /^(?:[-*+•◦▪·–—]\s+|(?:\(|Q|#)?(\d{1,4})(?:[.):]\s+|[、．）]\s*|[.)](?=\p{L})))/u;

/** Finds words even in scripts that put no spaces between them. */
const WORDS = new Intl.Segmenter("en", { granularity: "word" });

/** Trims a cell, and removes the invisible differences that saving or pasting a text can bring. */
export const cleanCell = (cell: string): string =>
  cell
    .normalize()
    .replace(/\r\n?/g, "\n")
    .replaceAll("\u00a0", " ")
    .replace(/[\0\u200b\ufeff]/g, "")
    .trim();

/** Reduces a heading to lower-case words, without punctuation. */
export const normalizeHeading = (heading = ""): string =>
  heading
    .slice(0, 100)
    .toLowerCase()
    .replace(/[^\p{L}\p{N}?]+/gu, " ")
    .trim();

export const hasQuestionWord = (cell?: string): boolean => QUESTION_WORD.test(normalizeHeading(cell));

export const isQuestionHeading = (cell?: string): boolean =>
  hasQuestionWord(cell) && !normalizeHeading(cell).replace(QUESTION_WORD, "");

export const endsAsSentence = (cell: string): boolean => SENTENCE_END.test(cell);

export const endsAsQuestion = (cell: string): boolean => /[?？؟]$/.test(cell);

export const isNumberOrId = (cell: string): boolean => NUMBER_OR_ID.test(cell);
export const isNumbered = (cell = ""): boolean => isNumberOrId(cell) || LIST_MARKER.test(cell);

/** A label, such as a heading or a topic, has three words at most and does not end as a sentence. */
export const isLabel = (cell: string): boolean =>
  isNumberOrId(cell) ||
  (cell.length <= 40 &&
    !endsAsSentence(cell) &&
    [...WORDS.segment(cell)].filter(({ isWordLike }) => isWordLike).length <= 3);

/** Tells whether more than half of the items pass the test. Empty cells do not count. */
export function isTrueOfMost<T>(items: T[], test: (item: T) => boolean): boolean {
  const filled = items.filter((item) => item !== "");
  return filled.filter(test).length > filled.length / 2;
}

export const isNumbering = (cells: string[]): boolean =>
  isTrueOfMost(cells, (cell) => /^(q|question)?\W?\d+\W?$/i.test(cell));

/** Tells whether a column only numbers the rows, or sorts them under a few repeated labels. */
export function isTagColumn(cells: string[]): boolean {
  const filled = cells.filter(Boolean);
  return isNumbering(filled) || (new Set(filled).size <= filled.length / 2 && isTrueOfMost(filled, isLabel));
}

/** Removes list markers if most cells have one. Numbers that start above 1, such as years, are kept. */
export function removeListMarkers(cells: string[]): string[] {
  const markers = cells.map((cell) => LIST_MARKER.exec(cell));
  const isList = isTrueOfMost(markers, Boolean) && Number(markers.find(Boolean)?.[1] ?? 0) <= 1;
  return isList ? cells.map((cell) => cell.replace(LIST_MARKER, "")) : cells;
}
