import { listFirstFew, UnreadableFileError } from "./extract.js";
import {
  endsAsQuestion,
  hasQuestionWord,
  isLabel,
  isNumbering,
  isNumberOrId,
  isQuestionHeading,
  isTagColumn,
  isTrueOfMost,
  normalizeHeading,
} from "./question-cells.js";

/** A column of a table, or a key of a JSONL file, with its value in each row. */
export interface Column {
  heading?: string;
  /** What a message calls the column. */
  label: string;
  cells: string[];
}

/** A column with such a heading is not taken for the questions, even if no other column holds text. */
const OTHER_HEADING =
  /\b(answers?|responses?|outputs?|expected|reference|completion|solution|ideal|target|antwort|réponse|respuesta|system|notes|id|no|number|type|category)\b/;
/** Matches the keys under which data sets keep a conversation. */
const CONVERSATION_KEY = /\b(turns|messages|conversations?)$/;

const holdsProse = ({ cells }: Column): boolean => isTrueOfMost(cells, (cell) => !isLabel(cell));
/** Many questions are requests that end without a question mark, so a third with one is enough. */
const asksQuestions = ({ cells }: Column): boolean => cells.filter(endsAsQuestion).length > cells.length / 3;
/** A heading such as "Question to answer" has words of both kinds, so there the cells decide. */
const mayHoldQuestions = (column: Column): boolean =>
  !OTHER_HEADING.test(normalizeHeading(column.heading)) ||
  (hasQuestionWord(column.heading ?? "") && asksQuestions(column));
export const listLabels = (columns: Column[]): string => listFirstFew(columns.map(({ label }) => label));

/** Returns the column of questions, with the other columns of prose. Throws if the choice is not clear. */
export function chooseQuestionColumn(all: Column[], noun: "column" | "key"): Column & { unused: Column[] } {
  const columns = all.filter(mayHoldQuestions);
  const [chosen, rival] = findCandidates(columns);
  const unused = columns.filter((column) => column !== chosen && holdsProse(column));
  // The refusal asks for the heading `question`, so that heading must settle any doubt.
  const isSure = normalizeHeading(chosen?.heading) === "question" || !unused.some(asksQuestions);
  if (chosen && !rival && (isSure || asksQuestions(chosen))) return { ...chosen, unused };
  throw new UnreadableFileError(
    `I cannot tell which ${noun} holds the questions. Its ${noun}s are ${listLabels(all)}. Name only the right one \`question\``,
  );
}

/** Once a heading speaks of questions, no other column is a candidate, so answers never take their place. */
function findCandidates(columns: Column[]): Column[] {
  // A column "Question" that holds 1, 2, 3 or Q1, Q2, Q3 only numbers the questions.
  const named = columns.filter(({ heading, cells }) => isQuestionHeading(heading) && !isNumbering(cells));
  if (named.length > 0) return named;
  // A longer heading may describe the questions without holding them, as "Question author" does.
  const rest = columns.filter(({ cells }) => !isTagColumn(cells));
  const hinted = rest.filter(
    ({ heading = "" }) => hasQuestionWord(heading) || CONVERSATION_KEY.test(heading),
  );
  if (hinted.length > 0) return rest.length > 1 ? hinted.filter(holdsProse) : hinted;
  const texts = rest.filter(({ cells }) => isTrueOfMost(cells, (cell) => !isNumberOrId(cell)));
  // Short texts are topics beside clear questions, but may be the questions beside other prose.
  return texts.some(asksQuestions) ? texts.filter(holdsProse) : texts;
}
