import { readEffort } from "../../catalog/fields.js";
import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { REASONING_EFFORTS } from "../../domain/model.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import { offerTrial } from "../../features/trial/offer.js";
import { readQuestionFile } from "../../features/trial/question-file.js";
import { listTrialsHere } from "../../features/trial/recent-trials.js";
import { formatTrialListItem } from "../../features/trial/view.js";
import { invalidValueError, readCount, readInstructions } from "../../settings/values.js";
import { UserError } from "../../support/errors.js";
import { argument, type Command, flag } from "../command.js";

const { least, usual, most } = LIMITS.trialQuestions;
const MAX_LISTED = 20;

/**
 * Offers a trial, or lists past trials if no model is named. In a trial, a new model answers the channel's
 * past questions or those of a file, and a third model judges whether it does better than the channel's
 * model.
 */
export const trialCommand: Command = {
  group: "admin",
  name: "trial",
  description: "Try a model or a setting on past questions or a file of questions, or list past trials",
  options: [
    argument("model", "The model to try. Attach any file of questions, or in the console put its path next", {
      type: "model",
    }),
    flag("against", "model", "The model whose answers it must beat; by default this channel's"),
    {
      ...flag("judge", "model", "A third model; by default the one that has agreed most with the team"),
      placeholder: "J",
    },
    flag(
      "questions",
      "word",
      `At most this many, from ${least} to ${most}; by default ${usual}, or all of a file`,
    ),
    {
      ...flag("effort", "word", `A reasoning effort to try: ${REASONING_EFFORTS.join(", ")}`),
      placeholder: "E",
    },
    flag("instructions", "text", "Instructions to try in place of this channel's, or none"),
  ],
  takesFile: true,
  isRateLimited: true,
  async run(ctx, options) {
    const { request } = ctx;
    const [model, against, judge] = ["model", "against", "judge"].map((name) => options.text(name));
    const [count, effort, instructions] = ["questions", "effort", "instructions"].map((name) =>
      options.text(name),
    );
    const hasFile = request.type !== "button" && Boolean(request.files?.length);
    if (!model && (against || judge || count || effort || instructions || hasFile))
      throw new UserError("Name the model to try: `/quorum admin trial MODEL`.");
    if (!model) return trialListReply(await listTrialsHere(ctx));
    const card = await offerTrial(ctx, {
      model,
      against,
      judge,
      questions: count ? readQuestionCount(count) : undefined,
      effort: effort ? readEffort(effort, "effort") : undefined,
      instructions: instructions && readInstructions(instructions),
      file: await readQuestionFile(ctx),
    });
    // Discord has no private reply to a mention. A mention with a file has shown the channel its questions
    // and its models already, so there the offer may be public.
    return { kind: hasFile && request.type === "message" ? "receipt" : "private", cards: [card] };
  },
};

function readQuestionCount(typed: string): number {
  const count = readCount(typed, "questions");
  if (count >= least && count <= most) return count;
  throw invalidValueError("questions", typed, `it must be from ${least} to ${most}`);
}

const trialListReply = (trials: Trial[]): CommandResult =>
  privateReply(
    trials.length > 0
      ? `The latest trials here:\n${trials.slice(0, MAX_LISTED).map(formatTrialListItem).join("\n")}`
      : "There has been no trial here. `/quorum admin trial MODEL` offers one.",
  );
