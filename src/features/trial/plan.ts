import type { PastAnswer } from "../../db/messages/trials.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import type { MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { checkBudgets } from "../../engine/admit.js";
import { requireUsableModel } from "../../engine/gate.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { inlineCode, pluralize } from "../../support/text.js";
import { DAY_MS } from "../../support/time.js";
import { BACKGROUND_SHARE } from "../../usage/budgets.js";
import { formatInstructions } from "../context/system-prompt.js";
import { chooseJudge } from "./choose-judge.js";
import {
  type ContestantOptions,
  type Contestants,
  chooseContestants,
  listByAnswerCount,
} from "./contestants.js";
import {
  estimateTrialCalls,
  type SizedQuestion,
  sizeFileQuestion,
  sizePastQuestion,
  type TrialModels,
} from "./cost.js";
import { chooseTrialAnswers, isBaselineOutdated } from "./questions.js";

const MAX_ANSWERS_READ = 5000;
/** A channel's rate of answers is measured over at most its last month, and normally over at least a week. */
const RATE_WINDOW_DAYS = { min: 7, max: 30 };
/** How many other models are looked at for a baseline that has answered enough questions. */
const MAX_OTHER_BASELINES = 3;

/** The trial that an admin asks for, with the models' names as they were typed. */
export interface TrialOptions extends ContestantOptions {
  judge?: string;
  /** The most past questions to take. */
  questions: number;
  /** The questions of a file, in the order in which to ask them. With these, no past question is taken. */
  fileQuestions?: Pick<AttachmentRef, "id" | "tokens">[];
  /**
   * When the trial was offered (shown with its cost and a Start button), in microseconds. Only earlier
   * questions are used, so that Start runs the same trial that was offered.
   */
  offer: number;
}

export type TrialPlan = Contestants &
  Pick<Trial, "judge" | "offer" | "monthly" | "agreement" | "isFromFile"> & { questions: SizedQuestion[] };

/**
 * Chooses a trial's models and questions, or throws a UserError that says why the trial is impossible. Calls
 * no model.
 */
export async function planTrial(ctx: RequestContext, options: TrialOptions): Promise<TrialPlan> {
  const { offer, fileQuestions } = options;
  if (ctx.place.privateThread)
    throw new UserError("A trial never reads a private thread. Run it in a channel or a direct chat.");
  const answers = await listPastAnswers(ctx, offer);
  const contestants = await chooseContestants(ctx, options, answers);
  if (fileQuestions) requireUsableModel(await ctx.catalog(), contestants.against.id);
  const questions =
    fileQuestions?.map(sizeFileQuestion) ??
    (await planPastQuestions(ctx, contestants, answers, options.questions));
  if (questions.length < LIMITS.trialQuestions.least)
    throw await tooFewQuestionsError(ctx, contestants, answers, questions.length);
  const plan = {
    ...contestants,
    ...(await chooseJudge(ctx, contestants, options.judge)),
    offer,
    questions,
    isFromFile: fileQuestions && true,
    monthly: estimateMonthlyAnswers(contestants.against, answers),
  };
  await requireBudgetForTrial(ctx, plan, questions);
  return plan;
}

/** Lists the channel's answers from before a position (a time in microseconds), newest first. */
export const listPastAnswers = ({ services, place }: RequestContext, before: number): Promise<PastAnswer[]> =>
  services.store.trials.listAnswers(place, new Date(before / 1000), MAX_ANSWERS_READ);

/**
 * Chooses and sizes up to `maxCount` questions that the baseline model has answered, other than `askedIds`.
 */
export async function planPastQuestions(
  ctx: RequestContext,
  { model, against }: Contestants,
  answers: PastAnswer[],
  maxCount: number,
  askedIds: MessageId[] = [],
): Promise<SizedQuestion[]> {
  const { place, services } = ctx;
  const instructions = formatInstructions(await ctx.settings(), place);
  const isOutdated = (answer: PastAnswer): boolean => isBaselineOutdated(answer, against, instructions);
  const canAnswerAgain = (await ctx.catalog()).getUsable(against.id) !== undefined;
  const candidates = answers.filter(
    (answer) => answer.model.id === against.id && (canAnswerAgain || !isOutdated(answer)),
  );
  const questions: SizedQuestion[] = [];
  for (const answer of await chooseTrialAnswers(services.store, candidates, maxCount, askedIds))
    questions.push({
      ...(await sizePastQuestion(services.store, place, model, answer)),
      needsBaseline: isOutdated(answer),
    });
  return questions;
}

/** Says that the baseline model has answered too few questions, and names what would work instead. */
async function tooFewQuestionsError(
  ctx: RequestContext,
  { model, against }: Contestants,
  answers: PastAnswer[],
  count: number,
): Promise<UserError> {
  const { least } = LIMITS.trialQuestions;
  const others = listByAnswerCount(await ctx.catalog(), answers)
    .filter(({ id, internal }) => id !== model.id && id !== against.id && !internal)
    .slice(0, MAX_OTHER_BASELINES);
  let hint = "";
  for (const other of others)
    if (!hint && (await planPastQuestions(ctx, { model, against: other }, answers, least)).length === least)
      hint = ` ${inlineCode(`--against ${other.id}`, 200)} has enough.`;
  return new UserError(
    `A trial needs ${least} questions that ${inlineCode(against.id)} has answered here, and there ${count === 1 ? "is" : "are"} ${pluralize(count, "usable question")}. Trivial, repeated and edited ones do not count, nor does a blind comparison before Reveal.${hint} You can also send this command with a file of questions, one on each line.`,
  );
}

/** Throws unless the budgets cover the likely cost of the questions. */
export function requireBudgetForTrial(
  ctx: RequestContext,
  models: TrialModels,
  questions: SizedQuestion[],
): Promise<void> {
  // A trial's call may take only `BACKGROUND_SHARE` of the remaining budget, and that share must cover the
  // model's shortest reply. So even the last call needs several times that amount to be left. These dummy
  // calls require that headroom on top of the likely cost.
  const headroomCalls = Array(1 / BACKGROUND_SHARE).fill({ model: models.model, tokens: 0 });
  return checkBudgets(ctx, [...estimateTrialCalls(models, questions, true), ...headroomCalls]);
}

/** Estimates how many answers a model gives here in 30 days. `answers` are all models', newest first. */
function estimateMonthlyAnswers({ id }: CatalogModel, answers: PastAnswer[]): number {
  const ageInDays = ({ createdAt }: PastAnswer): number => (Date.now() - +createdAt) / DAY_MS;
  const oldest = answers.at(-1);
  // If the read hit its limit, the list may cover less than a week, and a week would understate the rate.
  const minDays = answers.length < MAX_ANSWERS_READ ? RATE_WINDOW_DAYS.min : 1;
  const days = Math.min(RATE_WINDOW_DAYS.max, Math.max(minDays, oldest ? ageInDays(oldest) : 0));
  const recent = answers.filter((answer) => answer.model.id === id && ageInDays(answer) <= days);
  return Math.round((recent.length * RATE_WINDOW_DAYS.max) / days);
}
