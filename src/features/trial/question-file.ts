import type { SharedFile } from "../../domain/content.js";
import type { InboundRequest } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { formatNumber, inlineCode, pluralize, truncateLine } from "../../support/text.js";
import { downloadFile } from "../attachments/gather.js";

/** The questions that someone has supplied for a trial in a file. */
export interface QuestionFile {
  name: string;
  /** The platform's id of the file. */
  fileId?: string;
  questions: string[];
  /**
   * Sentences for the offer about how the file was read, such as a guessed encoding, sheets that were not
   * read, the column that was used and repeats that were dropped.
   */
  notes: string[];
}

const { least, most } = LIMITS.trialQuestions;

const unusableFileError = (name: string, why: string): UserError =>
  new UserError(`I cannot take questions from ${inlineCode(name)}: ${why}.`);

/**
 * Downloads and reads the file of questions that came with a request, without calling any model. Returns
 * undefined if the request has no file of its own, and throws a `UserError` if a trial cannot use the file.
 */
export async function readQuestionFile(ctx: RequestContext): Promise<QuestionFile | undefined> {
  const file = findOwnFile(ctx.request);
  if (!file) return undefined;
  const bytes = await downloadFile(ctx.platform, file);
  const list = typeof bytes === "string" ? bytes : await ctx.services.files.readQuestions(bytes, file.name);
  if (typeof list === "string") throw unusableFileError(file.name, list);

  const { questions, caveats } = list;
  if (questions.length < least || questions.length > most)
    throw unusableFileError(
      file.name,
      `it has ${pluralize(questions.length, "different question")}, and a trial takes ${least} to ${most}`,
    );
  const tooLong = questions.find(({ length }) => length > LIMITS.promptCharacters);
  if (tooLong)
    throw unusableFileError(
      file.name,
      `question ${questions.indexOf(tooLong) + 1} is over the limit of ${formatNumber(LIMITS.promptCharacters)} characters`,
    );
  return {
    name: truncateLine(file.name, 200),
    fileId: file.id,
    questions,
    notes: caveats.map((caveat) => `${inlineCode(file.name)}: ${caveat}.`),
  };
}

/**
 * Returns the one file that is attached to the request itself, not to a message that it quotes or forwards.
 */
function findOwnFile(request: InboundRequest): SharedFile | undefined {
  if (request.type === "button") return undefined;
  const { files = [] } = request;
  if (files.length > 1)
    throw new UserError(`A trial takes one file of questions, and you attached ${files.length}.`);
  // An attachment that cannot be downloaded, such as a Google Sheet in Slack, arrives as an omission. To
  // ignore it would offer a trial on the channel's past questions, which is not what was asked for.
  const [omission] = request.type === "message" && files.length === 0 ? (request.gaps ?? []) : [];
  if (omission) throw unusableFileError(omission.what, omission.why);
  return files[0];
}
