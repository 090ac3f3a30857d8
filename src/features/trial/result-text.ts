import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { countPairs, type PeopleTally, type TrialScore, type TrialTally } from "../../domain/trial.js";
import {
  formatCost,
  formatDollars,
  formatNumber,
  formatSeconds,
  inlineCode,
  pluralize,
} from "../../support/text.js";
import { isTrialOfOneModel, nameContestants } from "./contestants.js";
import { maxTrialReplyTokens } from "./cost.js";
import { PLANNED_LOOKS, verdictAtLook, winShareInterval } from "./stopping-rule.js";
import { listAskedIds } from "./tally.js";
import {
  type Conclusion,
  concludeTrial,
  countDecided,
  MIN_DECIDED_PAIRS,
  NO_WORSE_SHARE,
  oneSidedBounds,
  winShare,
} from "./verdict.js";

/**
 * The result carries a warning if the winner's answers are this many times longer, because judges are known
 * to favour long answers.
 */
const LENGTH_WARNING_RATIO = 1.5;
const INSTRUCTIONS_PREVIEW_LENGTH = 300;
const VERDICT_WORDS = { better: "better", worse: "worse", noWorse: "no worse" };

const formatPercent = (share: number): string => `${Math.round(share * 100)}%`;

export const formatScore = ({ wins, ties, losses }: TrialScore): string =>
  `${pluralize(wins, "win")}, ${pluralize(ties, "tie")}, ${losses} ${losses === 1 ? "loss" : "losses"}`;

export const conclusionOf = ({ looks = PLANNED_LOOKS, people }: Trial, tally: TrialTally): Conclusion =>
  concludeTrial(looks, tally, people);

/** States the verdict. `formatId` is for Markdown, and the default gives plain text. */
export function formatHeadline(trial: Trial, tally: TrialTally, formatId?: (id: string) => string): string {
  const verdict = trial.hasFourVerdicts
    ? conclusionOf(trial, tally).verdict
    : verdictAtLook(trial.looks ?? PLANNED_LOOKS, tally);
  if (verdict === "unclear") return "No clear difference";
  if (verdict === "couldNotTell") return "Could not tell";
  return `${nameContestants(trial, formatId)[0]} is ${VERDICT_WORDS[verdict]}`;
}

/** Whether a finished trial may have more questions to go on with. */
export function mayHaveMoreQuestions(trial: Trial): boolean {
  const limit = trial.isFromFile ? trial.answerIds.length : LIMITS.trialQuestions.most;
  return listAskedIds(trial).length < limit;
}

/** Names a trial's judge, and says how often it had agreed with the team's votes before the trial. */
export function describeJudge({
  judge,
  agreement: { agreed, pairs },
  people,
}: Pick<Trial, "judge" | "agreement" | "people">): string {
  const name = `The judge is ${inlineCode(judge.id)}.`;
  // Once people have voted on the trial, its card has their agreement with the judge.
  if (pairs === 0) return people ? name : `${name} How often it agrees with this team is not known yet.`;
  return `${name} ${people ? "Before this trial it had" : "It has"} agreed with this team's votes on ${agreed} of ${pluralize(pairs, "pair")}.`;
}

/** Writes the body of a finished trial's card. */
export function describeResult(trial: Trial, tally: TrialTally): string {
  const conclusion = conclusionOf(trial, tally);
  const isUndecided = trial.hasFourVerdicts === true && conclusion.verdict === "couldNotTell";
  const { madeDefaultBy, tried } = trial;
  return [
    trial.people
      ? describeBothScores(trial, tally, trial.people)
      : describeJudgeScore(trial, tally, conclusion),
    madeDefaultBy &&
      `✅ ${inlineCode(madeDefaultBy.name)} made ${nameContestants(trial, inlineCode)[0]} the default here.`,
    isUndecided && describeNextSteps(trial),
    tried?.instructions &&
      `The new instructions: ${inlineCode(tried.instructions, INSTRUCTIONS_PREVIEW_LENGTH)}`,
    [...listAnswerCosts(trial, tally), ...describeBill(trial, tally, isUndecided)].join("\n"),
    ...listCaveats(trial, tally),
    describeJudge(trial),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function describeJudgeScore(trial: Trial, tally: TrialTally, { verdict }: Conclusion): string {
  const [name, baselineName] = nameContestants(trial, inlineCode);
  // Every other headline names the new model.
  const subject = trial.hasFourVerdicts && verdict === "couldNotTell" ? `, ${name}` : " it";
  const earlyStopNote =
    listAskedIds(trial).length < trial.answerIds.length ? ", which was enough to tell" : "";
  const score = `**${formatHeadline(trial, tally, inlineCode)}.** Against ${baselineName}${subject} had ${formatScore(tally)} in ${pluralize(countPairs(tally), "question")}${earlyStopNote}.`;
  const decided = countDecided(tally);
  if (trial.hasFourVerdicts && decided < MIN_DECIDED_PAIRS)
    return `${score} A verdict needs ${MIN_DECIDED_PAIRS} pairs with a winner, and the judge found ${decided}.`;
  if (decided === 0) return `${score} No pair had a winner (95% interval: 0% to 100%).`;
  const share = `It won ${formatPercent(winShare(tally))} of the pairs that had a winner`;
  if (trial.hasFourVerdicts && verdict === "noWorse")
    return `${score} ${share}. With 95% confidence its share is at least ${formatPercent(oneSidedBounds(tally)[0])}, and "no worse" needs ${formatPercent(NO_WORSE_SHARE)}.`;
  const [low, high] = winShareInterval(trial.looks ?? PLANNED_LOOKS, tally).map(formatPercent);
  return `${score} ${share} (95% interval: ${low} to ${high}).`;
}

/** Gives the judge's and people's counts apart, and then how the verdict weighs them. */
function describeBothScores(trial: Trial, tally: TrialTally, people: PeopleTally): string {
  const conclusion = conclusionOf(trial, tally);
  const { agreed, pairs } = people.agreement;
  const [name, baselineName] = nameContestants(trial, inlineCode);
  const [low, high] = oneSidedBounds(conclusion.score).map(formatPercent);
  const weighing = conclusion.isCombined
    ? `The verdict weighs both scores, and allows for a judge's bias. Together they give ${name} ${formatPercent(winShare(conclusion.score))} of the pairs that had a winner (90% interval: ${low} to ${high}).`
    : "The verdict weighs both scores. So far the votes give no reason to change the judge's verdict.";
  return [
    `**${formatHeadline(trial, tally, inlineCode)}.** The score of ${name} against ${baselineName}:`,
    `- Judge: ${formatScore(tally)} in ${pluralize(countPairs(tally), "question")}`,
    `- People: ${formatScore(people)} in ${pluralize(countPairs(people), "pair")} (${pluralize(people.votes, "vote")})`,
    ...(pairs > 0
      ? [
          `- People and the judge agreed on ${agreed} of ${pluralize(pairs, "pair")} in which people chose a winner`,
        ]
      : []),
    "",
    weighing,
  ].join("\n");
}

function describeNextSteps(trial: Trial): string {
  const more = mayHaveMoreQuestions(trial)
    ? ", or an admin can go on with **More questions**"
    : trial.isFromFile && trial.answerIds.length < LIMITS.trialQuestions.most
      ? ", or an admin can run the trial again on more questions"
      : "";
  return `It may be as good, or it may be worse. To find out, anyone here can press **Vote on pairs**${more}.`;
}

/**
 * Lists each side's cost and time per answer. `means` has the new model first, and a null cost is unknown.
 */
function listAnswerCosts(trial: Trial, { means }: TrialTally): string[] {
  const names = nameContestants(trial, inlineCode);
  return means.map(
    ({ cost, ms }, index) => `- ${names[index]}: ${formatCost(cost)} and ${formatSeconds(ms)} an answer`,
  );
}

/**
 * Says what switching would do to the monthly bill. A file's questions say little about the channel's costs.
 */
function describeBill(
  { against, monthly, isFromFile }: Trial,
  { means }: TrialTally,
  isUndecided: boolean,
): string[] {
  if (isFromFile || means.length === 0) return [];
  const pace = `- ${inlineCode(against.id)} gives about ${pluralize(monthly, "answer")} a month here.`;
  // A saving is no reason to switch to a model that may be worse, so an undecided trial projects none.
  if (isUndecided) return [pace];
  const [newBill, currentBill] = means.map(({ cost }) => (cost === null ? null : cost * monthly));
  if (typeof newBill !== "number" || typeof currentBill !== "number")
    return ["- Without both prices, I cannot tell what switching would do to the bill."];
  const change =
    newBill === currentBill
      ? `leave the bill at ${formatDollars(currentBill)}`
      : `take the bill from ${formatDollars(currentBill)} to ${formatDollars(newBill)}`;
  return [`${pace} For those, switching would ${change}.`];
}

function listCaveats(trial: Trial, tally: TrialTally): string[] {
  const { failed, failure = "", cutOff = 0, baselineCutOff = 0, abridged = 0, leftOut, means } = tally;
  const byJudge = verdictAtLook(trial.looks ?? PLANNED_LOOKS, tally);
  const [winner, loser] = byJudge === "worse" ? means.toReversed() : means;
  const hasWinner =
    byJudge !== "unclear" && (!trial.hasFourVerdicts || countDecided(tally) >= MIN_DECIDED_PAIRS);
  const ratio = hasWinner && winner && loser ? winner.length / loser.length : 1;
  const asksBaseline = trial.isFromFile ? `, got no answer from ${inlineCode(trial.against.id)}` : "";
  return [
    ratio >= LENGTH_WARNING_RATIO &&
      `The ${trial.people ? "answers that the judge preferred" : "winner's answers"} were much longer (${ratio.toFixed(1)} times), which judges tend to favour.`,
    failed > 0 &&
      `It failed to answer ${pluralize(failed, "question")}, and lost those: ${inlineCode(failure, 200)}`,
    cutOff > 0 &&
      `⚠️ It was cut off in ${pluralize(cutOff, "answer")}, at a limit on their length or time, which will have told against it. A trial allows a reply ${formatNumber(maxTrialReplyTokens(trial.model, "answer"))} tokens with its \`context\` and \`maxoutput\`.`,
    baselineCutOff > 0 &&
      `⚠️ ${nameContestants(trial, inlineCode)[1]} was cut off in ${pluralize(baselineCutOff, "answer")}, which will have favoured the other side.`,
    abridged > 0 &&
      `In ${pluralize(abridged, "pair")} the judge read only the start and end of what was too long for it.`,
    leftOut > 0 &&
      `Not counted: ${pluralize(leftOut, "question")} that met a provider's outage${asksBaseline}, got no verdict or had been deleted or edited.`,
  ].filter((line) => line !== false);
}

/** Returns the small print of a finished trial's card. */
export function describeMethod(trial: Trial): string {
  if (!trial.hasFourVerdicts)
    return "Verdicts are model-labelled: each pair was judged without names, in both orders. They count as no votes.";
  const leaderboard = isTrialOfOneModel(trial) ? "" : ", and count on the leaderboard";
  return `A model judged each pair without names, in both orders. People's votes are blind${leaderboard}. Vote before you open Every pair, which names the models.`;
}
