import type { Trial, TrialTally } from "../../domain/message.js";
import { failedWorkView } from "../../engine/failed-work-view.js";
import type { ViewContext } from "../../engine/view-context.js";
import type { Card } from "../../platforms/platform.js";
import {
  formatCost,
  formatDate,
  formatDollars,
  formatNumber,
  formatSeconds,
  inlineCode,
  pluralize,
} from "../../support/text.js";
import { maxTrialReplyTokens } from "./cost.js";
import { isTrialRunning } from "./recent-trials.js";
import { PLANNED_LOOKS, type TrialVerdict, verdictAtLook, winShareInterval } from "./stopping-rule.js";

/**
 * The result carries a warning if the winner's answers are this many times longer, because judges are known
 * to favour long answers.
 */
const LENGTH_WARNING_RATIO = 1.5;

const formatPercent = (share: number): string => `${Math.round(share * 100)}%`;
const countJudged = ({ wins, ties, losses }: TrialTally): number => wins + ties + losses;
const formatScore = ({ wins, ties, losses }: TrialTally): string =>
  `${pluralize(wins, "win")}, ${pluralize(ties, "tie")}, ${losses} ${losses === 1 ? "loss" : "losses"}`;

const verdictOf = ({ looks = PLANNED_LOOKS }: Trial, tally: TrialTally): TrialVerdict =>
  verdictAtLook(looks, tally);

function formatHeadline(trial: Trial, tally: TrialTally): string {
  const verdict = verdictOf(trial, tally);
  return verdict === "unclear" ? "No clear difference" : `${inlineCode(trial.model.id)} is ${verdict}`;
}

/** Names a trial's judge, and says how often it has agreed with the team's votes. */
export function describeJudge({
  judge,
  agreement: { agreed, pairs },
}: Pick<Trial, "judge" | "agreement">): string {
  const trackRecord =
    pairs > 0
      ? `It has agreed with this team's votes on ${agreed} of ${pluralize(pairs, "pair")}.`
      : "How often it agrees with this team is not known yet.";
  return `The judge is ${inlineCode(judge.id)}. ${trackRecord}`;
}

/**
 * Renders a trial's chat message: its progress, its failure or its result. In a trial, a new model (`model`)
 * answers questions that another (`against`) has answered, and a judge model compares each pair of answers.
 */
export function trialView(trial: Trial, context: ViewContext): Card {
  const { button } = context;
  const { _id, model, against, status, tally, answerIds, partial } = trial;
  const heading = `Trial: ${model.id} against ${against.id}`;
  const progressNotes = tally
    ? [`${countJudged(tally)} of at most ${pluralize(answerIds.length, "question")}: ${formatScore(tally)}.`]
    : [];
  if (isTrialRunning(trial))
    return {
      heading,
      body: "",
      notes: [...progressNotes, "Asking and judging…"],
      buttons: [button("stop", _id)],
      live: true,
    };
  const pageButtons = tally && countJudged(tally) > 0 ? [button("trialPage", _id)] : [];
  if (status !== "complete" || !tally) {
    const { body, notes = [], buttons = [] } = failedWorkView(trial, context);
    return {
      heading,
      body,
      notes: [...progressNotes, ...notes, "There is no verdict. Retry goes on from here."],
      buttons: [...buttons, ...pageButtons],
    };
  }
  return {
    heading,
    body: [
      describeResult(trial, tally),
      describeCosts(trial, tally).join("\n"),
      ...listCaveats(trial, tally),
      describeJudge(trial),
    ]
      .filter(Boolean)
      .join("\n\n"),
    notes: [
      "Verdicts are model-labelled: each pair was judged without names, in both orders. They count as no votes.",
    ],
    // `partial` means that the new model answered no question.
    buttons: [...pageButtons, partial ? button("retry", _id) : button("makeDefault", _id)],
  };
}

function describeResult(trial: Trial, tally: TrialTally): string {
  const { wins, losses, leftOut } = tally;
  const [low, high] = winShareInterval(trial.looks ?? PLANNED_LOOKS, tally);
  const earlyStopNote =
    countJudged(tally) + leftOut < trial.answerIds.length ? ", which was enough to tell" : "";
  const share =
    wins + losses > 0
      ? `It won ${formatPercent(wins / (wins + losses))} of the pairs that had a winner (95% interval: ${formatPercent(low)} to ${formatPercent(high)}).`
      : "No pair had a winner (95% interval: 0% to 100%).";
  return `**${formatHeadline(trial, tally)}.** Against ${inlineCode(trial.against.id)} it had ${formatScore(tally)} in ${pluralize(countJudged(tally), "question")}${earlyStopNote}. ${share}`;
}

/**
 * Lists each model's cost and time per answer, and what switching models would do to the monthly bill.
 * `means` has the new model first, and a null cost is unknown.
 */
function describeCosts({ model, against, monthly }: Trial, { means }: TrialTally): string[] {
  const perAnswerLines = means.map(
    ({ cost, ms }, index) =>
      `- ${inlineCode(index === 0 ? model.id : against.id)}: ${formatCost(cost)} and ${formatSeconds(ms)} an answer`,
  );
  const [newBill, currentBill] = means.map(({ cost }) => (cost === null ? null : cost * monthly));
  if (typeof newBill !== "number" || typeof currentBill !== "number")
    return perAnswerLines.length > 0
      ? [...perAnswerLines, "- Without both prices, I cannot tell what switching would do to the bill."]
      : [];
  const change =
    newBill === currentBill
      ? `leave the bill at ${formatDollars(currentBill)}`
      : `take the bill from ${formatDollars(currentBill)} to ${formatDollars(newBill)}`;
  return [
    ...perAnswerLines,
    `- ${inlineCode(against.id)} gives about ${pluralize(monthly, "answer")} a month here. For those, switching would ${change}.`,
  ];
}

function listCaveats(trial: Trial, tally: TrialTally): string[] {
  const { failed, failure = "", cutOff = 0, abridged = 0, leftOut, means } = tally;
  const verdict = verdictOf(trial, tally);
  const [winner, loser] = verdict === "worse" ? means.toReversed() : means;
  const ratio = verdict !== "unclear" && winner && loser ? winner.length / loser.length : 1;
  return [
    ratio >= LENGTH_WARNING_RATIO &&
      `The winner's answers were much longer (${ratio.toFixed(1)} times), which judges tend to favour.`,
    failed > 0 &&
      `It failed to answer ${pluralize(failed, "question")}, and lost those: ${inlineCode(failure, 200)}`,
    cutOff > 0 &&
      `⚠️ It was cut off in ${pluralize(cutOff, "answer")}, at a limit on their length or time, which will have told against it. A trial allows a reply ${formatNumber(maxTrialReplyTokens(trial.model, "answer"))} tokens with its \`context\` and \`maxoutput\`.`,
    abridged > 0 &&
      `In ${pluralize(abridged, "pair")} the judge read only the start and end of what was too long for it.`,
    leftOut > 0 &&
      `Not counted: ${pluralize(leftOut, "question")} that met a provider's outage, got no verdict or had been deleted or edited.`,
  ].filter((line) => line !== false);
}

export function formatTrialListItem(trial: Trial): string {
  const { createdAt, model, against, status, tally } = trial;
  const state = isTrialRunning(trial)
    ? "Running"
    : status === "complete" && tally
      ? formatHeadline(trial, tally)
      : status === "stopped"
        ? "Stopped"
        : "Failed";
  return `- ${formatDate(createdAt)}, ${inlineCode(model.id)} against ${inlineCode(against.id)}: ${state}${tally ? ` (${formatScore(tally)})` : ""}`;
}
