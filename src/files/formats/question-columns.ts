import { inlineCode } from "../../support/text.js";
import { listFirstFew, UnreadableFileError } from "./extract.js";

/** A column of a table, or a key of a JSONL file, with its value in each row. */
export interface Column {
  /** The column's header, if it has one. */
  heading?: string;
  /** What a message calls the column. */
  label: string;
  cells: string[];
}

/**
 * The headings of a question column. The second pattern counts only if no column matches the first, since a
 * column `text` or `input` beside `question` usually holds something else.
 */
const QUESTION_HEADINGS = [
  /^((the|user|customer|test) ?)?(questions?|prompts?|query|queries|fragen?|preguntas?|perguntas?|domand[ae]|vraag|вопросы?|问题|問題|質問|질문)( ?text)?$/,
  /^(user ?)?(q|instructions?|inputs?|text|turns|messages?|conversations?)$/,
];

/** A column with such a heading never holds the questions, even if no other column holds text. */
const ANSWER_HEADING =
  /\b(answers?|responses?|outputs?|expected|reference|completion|antwort|réponse|respuesta)\b/;

/** Matches a number, a date or an id such as `Q-12`. A sum such as `2 + 2 = ?` does not match. */
const NUMBER_OR_ID = /^(?:[^\p{L}?=]+|(?=.*\d)[\w#.:()+-]+)$/u;

export const isNumberOrId = (cell: string): boolean => NUMBER_OR_ID.test(cell);

export const isTrueOfMost = <T>(items: T[], test: (item: T) => boolean): boolean =>
  items.filter(test).length > items.length / 2;

/** Reduces a heading to lower-case words, without punctuation or a remark in brackets. */
const normalizeHeading = (heading: string): string =>
  heading
    .slice(0, 100)
    .toLowerCase()
    .replace(/\(.*\)/, "")
    .replace(/[^\p{L}\p{N}?]+/gu, " ")
    .trim();

export const isQuestionHeading = (cell: string): boolean =>
  QUESTION_HEADINGS.some((pattern) => pattern.test(normalizeHeading(cell)));

export const holdsText = ({ cells }: Pick<Column, "cells">): boolean =>
  isTrueOfMost(cells.filter(Boolean), (cell) => !isNumberOrId(cell));

/**
 * Returns the column of questions: the one whose heading says so, or else the only one that holds text.
 * Throws an error that names the columns if there is no such column, or more than one.
 */
export function chooseQuestionColumn(columns: Column[], noun: "column" | "key"): Column {
  const withText = columns.filter(holdsText);
  const named = QUESTION_HEADINGS.map((pattern) =>
    withText.filter(({ heading = "" }) => pattern.test(normalizeHeading(heading))),
  ).find((matches) => matches.length > 0);
  const [chosen, rival] =
    named ?? withText.filter(({ heading = "" }) => !ANSWER_HEADING.test(normalizeHeading(heading)));
  if (chosen && !rival) return chosen;
  const empty = columns.find(({ heading = "", cells }) => isQuestionHeading(heading) && !cells.some(Boolean));
  if (!chosen && empty) throw new UnreadableFileError(`its ${noun} ${empty.label} is empty`);
  const labels = listFirstFew(columns.map(({ label }) => label));
  throw new UnreadableFileError(
    `I cannot tell which ${noun} holds the questions (it has ${labels}), so name that one, and no other, \`question\``,
  );
}

export const headedColumn = (heading: string, cells: string[]): Column => ({
  heading,
  label: inlineCode(heading, 40),
  cells,
});
