import type { Conversation } from "../domain/conversation.js";
import { LIMITS } from "../domain/limits.js";
import type { Answer } from "../domain/message.js";
import { receipt } from "../engine/command-result.js";
import type { RequestContext } from "../engine/request-context.js";
import { startComparison } from "../features/comparison/compare.js";
import { findAnswerToCompare, requestSecondOpinion } from "../features/comparison/second-opinion.js";
import { UserError } from "../support/errors.js";
import { SEARCH_FLAG } from "./ask.js";
import { argument, type Command, type CommandOptions, flag } from "./command.js";

export const compareCommand: Command = {
  group: "top",
  name: "compare",
  description: "Ask several models the same question",
  options: [
    flag("models", "models", `${LIMITS.minModels} to ${LIMITS.maxModels} models, separated by commas`),
    flag("arena", "switch", "Let Quorum pick the two models most worth comparing, and run them blind"),
    flag("blind", "switch", "Hide which model wrote which answer until Reveal"),
    flag("merge", "switch", "Consolidate the answers when all have ended"),
    SEARCH_FLAG,
    argument("prompt", "The question. Without one, a second opinion on the thread's latest answer", {
      required: true,
    }),
  ],
  takesFile: true,
  formLabels: { prompt: "Question", models: "Models", blind: "Blind", merge: "Merge", search: "Search" },
  async run(ctx, options) {
    const latest = options.text("prompt") ? undefined : await findAnswerToCompare(ctx);
    if (latest) return receipt(await compareExistingAnswer(ctx, latest, options));
    const arena = options.has("arena");
    await startComparison(ctx, {
      prompt: options.required("prompt"),
      models: options.list("models"),
      arena,
      blind: arena || options.has("blind"),
      merge: options.has("merge"),
      search: options.has("search"),
    });
    return undefined;
  },
};

/** Handles `/compare` without a question, which asks for a second opinion on an answer. */
async function compareExistingAnswer(
  ctx: RequestContext,
  { answer, conversation }: { answer: Answer; conversation: Conversation },
  options: CommandOptions,
): Promise<string | undefined> {
  const unusable = ["arena", "blind", "search"].find((name) => options.has(name));
  if (unusable)
    throw new UserError(
      `\`--${unusable}\` cannot apply to an answer that is written already: leave it out for a second opinion, or add a question.`,
    );
  return requestSecondOpinion(ctx, conversation, answer, {
    modelNames: options.list("models"),
    merge: options.has("merge"),
  });
}
