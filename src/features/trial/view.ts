import { button } from "../../delivery/buttons.js";
import { endedEarly } from "../../delivery/view.js";
import type { Tally, Trial } from "../../domain/message.js";
import type { Card } from "../../platforms/platform.js";
import { code, costText, count, dayOf, dollars, number, seconds } from "../../support/text.js";
import { longestReply } from "./cost.js";
import { intervalAt, LOOKS, type Verdict, verdictAt } from "./rule.js";
import { isRunning } from "./running.js";

/** Judges are known to favour length. */
const MUCH_LONGER = 1.5;

const percent = (share: number): string => `${Math.round(share * 100)}%`;
const judgedIn = ({ wins, ties, losses }: Tally): number => wins + ties + losses;
const scoreOf = ({ wins, ties, losses }: Tally): string =>
  `${count(wins, "win")}, ${count(ties, "tie")}, ${losses} ${losses === 1 ? "loss" : "losses"}`;

const verdictOf = ({ looks = LOOKS }: Trial, tally: Tally): Verdict => verdictAt(looks, tally);

function headline(trial: Trial, tally: Tally): string {
  const verdict = verdictOf(trial, tally);
  return verdict === "unclear" ? "No clear difference" : `${code(trial.model.id)} is ${verdict}`;
}

export function describeJudge({
  judge,
  agreement: { agreed, pairs },
}: Pick<Trial, "judge" | "agreement">): string {
  const record =
    pairs > 0
      ? `It has agreed with this team's votes on ${agreed} of ${count(pairs, "pair")}.`
      : "How often it agrees with this team is not known yet.";
  return `The judge is ${code(judge.id)}. ${record}`;
}

export function trialView(trial: Trial): Card {
  const { _id, model, against, status, tally, answerIds, partial } = trial;
  const heading = `Trial: ${model.id} against ${against.id}`;
  const soFar = tally
    ? [`${judgedIn(tally)} of at most ${count(answerIds.length, "question")}: ${scoreOf(tally)}.`]
    : [];
  if (isRunning(trial))
    return {
      heading,
      body: "",
      notes: [...soFar, "Asking and judging…"],
      buttons: [button("stop", _id)],
      live: true,
    };
  const page = tally && judgedIn(tally) > 0 ? [button("trialPage", _id)] : [];
  if (status !== "complete" || !tally) {
    const { body, notes = [], buttons = [] } = endedEarly(trial, "");
    return {
      heading,
      body,
      notes: [...soFar, ...notes, "There is no verdict. Retry goes on from here."],
      buttons: [...buttons, ...page],
    };
  }
  return {
    heading,
    body: [
      result(trial, tally),
      costs(trial, tally).join("\n"),
      ...cautions(trial, tally),
      describeJudge(trial),
    ]
      .filter(Boolean)
      .join("\n\n"),
    notes: [
      "Verdicts are model-labelled: each pair was judged without names, in both orders. They count as no votes.",
    ],
    buttons: [...page, button(partial ? "retry" : "makeDefault", _id)],
  };
}

function result(trial: Trial, tally: Tally): string {
  const { wins, losses, leftOut } = tally;
  const [low, high] = intervalAt(trial.looks ?? LOOKS, tally);
  const early = judgedIn(tally) + leftOut < trial.answerIds.length ? ", which was enough to tell" : "";
  const share =
    wins + losses > 0
      ? `It won ${percent(wins / (wins + losses))} of the pairs that had a winner (95% interval: ${percent(low)} to ${percent(high)}).`
      : "No pair had a winner (95% interval: 0% to 100%).";
  return `**${headline(trial, tally)}.** Against ${code(trial.against.id)} it had ${scoreOf(tally)} in ${count(judgedIn(tally), "question")}${early}. ${share}`;
}

function costs({ model, against, monthly }: Trial, { means }: Tally): string[] {
  const each = means.map(
    ({ cost, ms }, at) =>
      `- ${code(at === 0 ? model.id : against.id)}: ${costText(cost)} and ${seconds(ms)} an answer`,
  );
  const [next, now] = means.map(({ cost }) => (cost === null ? null : cost * monthly));
  if (typeof next !== "number" || typeof now !== "number")
    return each.length > 0
      ? [...each, "- Without both prices, I cannot tell what switching would do to the bill."]
      : [];
  const change =
    next === now
      ? `leave the bill at ${dollars(now)}`
      : `take the bill from ${dollars(now)} to ${dollars(next)}`;
  return [
    ...each,
    `- ${code(against.id)} gives about ${count(monthly, "answer")} a month here. For those, switching would ${change}.`,
  ];
}

function cautions(trial: Trial, tally: Tally): string[] {
  const { failed, failure = "", cutOff = 0, abridged = 0, leftOut, means } = tally;
  const verdict = verdictOf(trial, tally);
  const [winner, loser] = verdict === "worse" ? means.toReversed() : means;
  const ratio = verdict !== "unclear" && winner && loser ? winner.length / loser.length : 1;
  return [
    ratio >= MUCH_LONGER &&
      `The winner's answers were much longer (${ratio.toFixed(1)} times), which judges tend to favour.`,
    failed > 0 && `It failed to answer ${count(failed, "question")}, and lost those: ${code(failure, 200)}`,
    cutOff > 0 &&
      `⚠️ It was cut off in ${count(cutOff, "answer")}, at a limit on their length or time, which will have told against it. A trial allows a reply ${number(longestReply(trial.model, "answer"))} tokens with its \`context\` and \`maxoutput\`.`,
    abridged > 0 &&
      `In ${count(abridged, "pair")} the judge read only the start and end of what was too long for it.`,
    leftOut > 0 &&
      `Not counted: ${count(leftOut, "question")} that met a provider's outage, got no verdict or had been deleted or edited.`,
  ].filter((line) => line !== false);
}

export function listLine(trial: Trial): string {
  const { createdAt, model, against, status, tally } = trial;
  const state = isRunning(trial)
    ? "Running"
    : status === "complete" && tally
      ? headline(trial, tally)
      : status === "stopped"
        ? "Stopped"
        : "Failed";
  return `- ${dayOf(createdAt)}, ${code(model.id)} against ${code(against.id)}: ${state}${tally ? ` (${scoreOf(tally)})` : ""}`;
}
