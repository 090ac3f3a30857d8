import { decodeText } from "../support/decode-text.js";
import type { QuestionList } from "./content.js";
import { UnreadableFileError } from "./formats/extract.js";
import { OfficePackage } from "./formats/office-package.js";
import { findQuestionsInJson } from "./formats/question-json-lines.js";
import { findQuestionsInTable } from "./formats/question-list.js";
import { parseTable } from "./formats/question-text-rows.js";
import { findQuestionsInWorkbook } from "./formats/question-workbook.js";
import { detectFormat, isHtmlPage } from "./formats/signatures.js";
import { guessedEncodingCaveat } from "./formats/text.js";

const UNSUPPORTED = "it is not plain text, CSV, XLSX or JSONL, so save it as one of those";
const JSON_NAME = /\.(jsonl?|ndjson)$/i;
const JSON_START = /^\s*([[{]\s*){1,2}"/;
/** Matches a text that was copied from a chat together with the code fence around it. */
const CODE_FENCE = /^\s*```\w*\n(.*)\n```\s*$/s;
const CSV_NAME = /\.[ctp]sv$/i;

/**
 * Reads a file as a list of questions. A string result says why it cannot be read as one. This runs in a
 * child process.
 */
export function readQuestions(bytes: Buffer, name: string): QuestionList | string {
  try {
    const format = detectFormat(bytes);
    if (format === "text") return readTextQuestions(bytes, name);
    const office = format === "document or archive" ? new OfficePackage(bytes) : undefined;
    return office?.has(/^xl\/workbook\.xml$/) ? findQuestionsInWorkbook(office) : UNSUPPORTED;
  } catch (error) {
    return error instanceof UnreadableFileError ? error.message : "it is damaged";
  }
}

function readTextQuestions(bytes: Buffer, name: string): QuestionList | string {
  const decoded = decodeText(bytes);
  if (!decoded || isHtmlPage(decoded.text)) return UNSUPPORTED;
  const text = decoded.text.replace(CODE_FENCE, "$1");
  const { questions, caveats } =
    JSON_NAME.test(name) || JSON_START.test(text)
      ? findQuestionsInJson(text)
      : findQuestionsInTable(parseTable(text, CSV_NAME.test(name)));
  return { questions, caveats: [...guessedEncodingCaveat(decoded.guessedEncoding), ...caveats] };
}
