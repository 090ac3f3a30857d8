import type { Trial } from "../../domain/message.js";
import { countPairs, type TrialTally } from "../../domain/trial.js";
import { failedWorkView } from "../../engine/failed-work-view.js";
import type { ViewContext } from "../../engine/view-context.js";
import type { Button, Card } from "../../platforms/platform.js";
import { formatDate, inlineCode, pluralize } from "../../support/text.js";
import { nameContestants } from "./contestants.js";
import { isTrialRunning } from "./recent-trials.js";
import {
  conclusionOf,
  describeMethod,
  describeResult,
  formatHeadline,
  formatScore,
  mayHaveMoreQuestions,
} from "./result-text.js";
import { hasPassed } from "./verdict.js";

export const formatTrialTitle = (trial: Trial): string =>
  `Trial: ${nameContestants(trial).join(" against ")}`;

/** Renders a trial's chat message: its progress, its failure or its result. */
export function trialView(trial: Trial, context: ViewContext): Card {
  const { button } = context;
  const { _id, status, tally, answerIds } = trial;
  const heading = formatTrialTitle(trial);
  const progressNotes = tally
    ? [`${countPairs(tally)} of at most ${pluralize(answerIds.length, "question")}: ${formatScore(tally)}.`]
    : [];
  if (isTrialRunning(trial))
    return {
      heading,
      body: "",
      notes: [...progressNotes, "Asking and judging…"],
      buttons: [button("stop", _id)],
      live: true,
    };
  if (status === "complete" && tally)
    return {
      heading,
      body: describeResult(trial, tally),
      notes: [describeMethod(trial)],
      buttons: listResultButtons(trial, tally, context),
    };
  const { body, notes = [], buttons = [] } = failedWorkView(trial, context);
  return {
    heading,
    body,
    notes: [...progressNotes, ...notes, "There is no verdict. Retry goes on from here."],
    buttons: [...buttons, ...(tally && countPairs(tally) > 0 ? [button("trialPage", _id)] : [])],
  };
}

function listResultButtons(trial: Trial, tally: TrialTally, { button }: ViewContext): Button[] {
  const { _id, partial, hasFourVerdicts, madeDefaultBy } = trial;
  // `partial` means that the new model answered no question.
  if (partial) return [button("trialPage", _id), button("retry", _id)];
  const { verdict } = conclusionOf(trial, tally);
  const offersMore = hasFourVerdicts && verdict === "couldNotTell" && mayHaveMoreQuestions(trial);
  const offersSwitch = !madeDefaultBy && (!hasFourVerdicts || hasPassed(verdict));
  return [
    ...(hasFourVerdicts ? [button("voteOnPairs", _id)] : []),
    ...(offersMore ? [button("moreQuestions", _id)] : []),
    button("trialPage", _id),
    ...(offersSwitch ? [button("makeDefault", _id)] : []),
  ];
}

export function formatTrialListItem(trial: Trial): string {
  const { createdAt, status, tally, people } = trial;
  const state = isTrialRunning(trial)
    ? "Running"
    : status === "complete" && tally
      ? formatHeadline(trial, tally, inlineCode)
      : status === "stopped"
        ? "Stopped"
        : "Failed";
  const scores = tally ? ` (${formatScore(tally)}${people ? `; by people ${formatScore(people)}` : ""})` : "";
  return `- ${formatDate(createdAt)}, ${nameContestants(trial, inlineCode).join(" against ")}: ${state}${scores}`;
}
