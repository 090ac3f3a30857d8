import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import { listTrialsHere } from "../../features/trial/recent-trials.js";
import { offerTrial } from "../../features/trial/start.js";
import { formatTrialListItem } from "../../features/trial/view.js";
import { invalidValueError, readCount } from "../../settings/values.js";
import { UserError } from "../../support/errors.js";
import { argument, type Command, flag } from "../command.js";

const { least, usual, most } = LIMITS.trialQuestions;
const MAX_LISTED = 20;

/**
 * Offers a trial, or lists past trials if no model is named. In a trial, a candidate model answers questions
 * that another model has already answered here, and a third model judges which answers are better.
 */
export const trialCommand: Command = {
  group: "admin",
  name: "trial",
  description: "Try a model on questions that another has answered here, or list past trials",
  options: [
    argument("model", "The model to try", { type: "model" }),
    flag("against", "model", "The model whose answers it must beat; by default this channel's"),
    {
      ...flag("judge", "model", "A third model; by default the one that has agreed most with the team"),
      placeholder: "J",
    },
    flag("questions", "word", `At most this many, from ${least} to ${most}; by default ${usual}`),
  ],
  takesFile: true,
  isRateLimited: true,
  async run(ctx, options) {
    const [model, against, judge, typed] = ["model", "against", "judge", "questions"].map((name) =>
      options.text(name),
    );
    if (!model && (against || judge || typed))
      throw new UserError("Name the model to try: `/quorum admin trial MODEL`.");
    if (!model) return trialListReply(await listTrialsHere(ctx));
    const questions = typed ? readCount(typed, "questions") : usual;
    if (questions < least || questions > most)
      throw invalidValueError("questions", typed ?? "", `it must be from ${least} to ${most}`);
    return { kind: "private", cards: [await offerTrial(ctx, { model, against, judge, questions })] };
  },
};

const trialListReply = (trials: Trial[]): CommandResult =>
  privateReply(
    trials.length > 0
      ? `The latest trials here:\n${trials.slice(0, MAX_LISTED).map(formatTrialListItem).join("\n")}`
      : "There has been no trial here. `/quorum admin trial MODEL` offers one.",
  );
