import { LIMITS } from "../../domain/limits.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { Card } from "../../platforms/platform.js";
import { formatDollars, formatNumber, inlineCode, pluralize } from "../../support/text.js";
import { enabledToolNames } from "../tools/availability.js";
import { nameContestants } from "./contestants.js";
import { countBaselineCalls, estimateTrialCost, type SizedQuestion, type TrialModels } from "./cost.js";
import { planTrial, type TrialOptions, type TrialPlan } from "./plan.js";
import type { QuestionFile } from "./question-file.js";
import { listRecentTrials, requireNoRunningTrial } from "./recent-trials.js";
import { describeJudge } from "./result-text.js";
import { encodeStartArgument } from "./start.js";
import { drawFileQuestions, storeOffer } from "./stored-offer.js";

const QUESTION_PREVIEW_LENGTH = 200;

export interface OfferOptions extends Omit<TrialOptions, "offer" | "questions" | "fileQuestions"> {
  /** The most questions to ask. Default: all of a file's, or the usual number of past ones. */
  questions?: number;
  file?: QuestionFile;
}

/** Builds the offer of a trial: a card that says what the trial would do and cost, with a Start button. */
export async function offerTrial(ctx: RequestContext, { file, ...options }: OfferOptions): Promise<Card> {
  const fileQuestions = file && drawFileQuestions(ctx, file, options.questions);
  const plan = await planTrial(ctx, {
    ...options,
    questions: options.questions ?? LIMITS.trialQuestions.usual,
    fileQuestions,
    offer: ctx.position,
  });
  requireNoRunningTrial(await listRecentTrials(ctx));
  const instructions = plan.tried?.instructions;
  if (fileQuestions || instructions !== undefined) await storeOffer(ctx, instructions, fileQuestions ?? []);

  const [name, baselineName] = nameContestants(plan, inlineCode);
  const lines = [
    `Try ${name} against ${baselineName}, on ${describeQuestions(plan, file)}? The trial stops early once the result is clear.`,
    ...(file ? [`The first question: ${inlineCode(file.questions[0] ?? "", QUESTION_PREVIEW_LENGTH)}`] : []),
    ...(file?.notes ?? []),
    ...(instructions
      ? [
          `In place of this channel's instructions it gets: ${inlineCode(instructions, LIMITS.instructionCharacters)}`,
        ]
      : []),
    ...describeAskingAgain(plan, plan.questions),
    describeJudge(plan),
    describeTrialCost(plan, plan.questions),
    ...(await listWarnings(ctx, plan)),
    `${file ? "Both models and the judge are sent the questions" : `${inlineCode(plan.model.id)} and the judge are sent the questions, with turns and files from before them`}. The progress, the result and the models' names are posted here, and everyone here can read the questions and answers.`,
  ];
  return {
    body: lines.join("\n\n"),
    buttons: [ctx.button("startTrial", String(plan.offer), encodeStartArgument(plan))],
  };
}

function describeQuestions({ questions, against }: TrialPlan, file?: QuestionFile): string {
  const count = pluralize(questions.length, "question");
  if (!file) return `${count} that ${inlineCode(against.id)} has answered here`;
  const share = questions.length < file.questions.length ? ` of the ${file.questions.length}` : "";
  return `${count}${share} in ${inlineCode(file.name)}`;
}

/** Says for how many past questions the stored answer will not do. Empty if there is none. */
export function describeAskingAgain(
  { against, isFromFile }: Pick<TrialPlan, "against" | "isFromFile">,
  questions: SizedQuestion[],
): string[] {
  const count = countBaselineCalls(questions);
  if (isFromFile || count === 0) return [];
  return [
    `For ${pluralize(count, "question")}, the stored answer is not known to have had today's instructions and effort. To keep the trial fair, ${inlineCode(against.id)} answers ${count === 1 ? "it" : "those"} again.`,
  ];
}

export function describeTrialCost(models: TrialModels, questions: SizedQuestion[]): string {
  const costs = estimateTrialCost(models, questions);
  return costs
    ? `For all the questions it will likely cost ${formatDollars(costs.likely)}, and at most ${formatDollars(costs.most)}.`
    : "Without every model's price, I cannot tell what it will cost. `/quorum admin models set` sets one.";
}

async function listWarnings(ctx: RequestContext, plan: TrialPlan): Promise<string[]> {
  const { model, against, judge, questions } = plan;
  const asksBaseline = against.id !== model.id && countBaselineCalls(questions) > 0;
  const answering = asksBaseline ? [model, against] : [model];
  const hasTools = enabledToolNames(ctx.services.config, await ctx.settings()).length > 0;
  return [
    ...answering.flatMap(({ id, tools }) =>
      tools && hasTools
        ? `${inlineCode(id)} gets this channel's read-only tools. Its searches and further steps come on top of both figures.`
        : [],
    ),
    ...[...answering, judge].flatMap(({ id, windowSource, contextWindow }) =>
      windowSource === "guess"
        ? `⚠️ The window of ${inlineCode(id)} is only guessed to be ${formatNumber(contextWindow)} tokens, which limits what it may read and write. \`/quorum admin models set ID context=N\` corrects it.`
        : [],
    ),
  ];
}
