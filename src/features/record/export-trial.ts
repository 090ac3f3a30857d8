import type { Store } from "../../db/store.js";
import type { TrialAnswer } from "../../db/trial-pairs.js";
import { toVisible } from "../../domain/blind.js";
import { type Comparison, votesFor } from "../../domain/comparison.js";
import type { Trial } from "../../domain/message.js";
import { countPairs, type PairOutcome } from "../../domain/trial.js";
import { formatCost, formatSeconds, pluralize } from "../../support/text.js";
import { nameContestants } from "../trial/contestants.js";
import { STORED_LETTERS } from "../trial/pair-votes.js";
import { formatHeadline, formatScore } from "../trial/result-text.js";
import { listDecidedPairs, loadShownPair, type ShownPair } from "../trial/shown-pairs.js";
import { isPairAbridged, pairOutcome } from "../trial/tally.js";
import { formatTrialTitle } from "../trial/view.js";
import {
  type ExportDocument,
  type ExportedMessage,
  type ExportedTurn,
  exportMessage,
} from "./export-data.js";

/** The new model's losses come first, because they show what a switch would risk. */
const OUTCOME_ORDER: PairOutcome[] = ["loss", "tie", "win"];

/** Exports a trial: its score, and every pair of answers that has a result and is still stored. */
export async function exportTrial(store: Store, trial: Trial): Promise<ExportDocument> {
  const { conversationId, judge, author, createdAt, tally, tried } = trial;
  const [pairs, comparisons] = await Promise.all([
    listDecidedPairs(store, trial),
    store.comparisons.listOfConversation(conversationId),
  ]);
  const turns: ExportedTurn[] = [];
  for (const pair of OUTCOME_ORDER.flatMap((outcome) =>
    pairs.filter((each) => pairOutcome(each) === outcome),
  )) {
    const shown = await loadShownPair(store, trial, pair);
    const voted = comparisons.find(({ _id, votes }) => _id === pair._id && votes.length > 0);
    if (shown) turns.push(exportPair(trial, shown, voted));
  }
  const deletedCount = (tally ? countPairs(tally) : 0) - turns.length;
  return {
    title: formatTrialTitle(trial),
    summary: summarise(trial),
    startedBy: author.name,
    startedAt: createdAt,
    pins: [],
    remarks: [
      `The judge's verdicts are model-labelled, by ${judge.id}. Losses come first, then ties, then wins.`,
      ...(tried?.instructions ? [`The new instructions: ${tried.instructions}`] : []),
      ...(deletedCount > 0
        ? [
            `Not shown: ${pluralize(deletedCount, "pair")} that drew on something that has since been deleted.`,
          ]
        : []),
    ],
    turns,
  };
}

function summarise(trial: Trial): string[] {
  const { tally, people, status } = trial;
  if (!tally) return [];
  return [
    status === "complete" ? `${formatHeadline(trial, tally)}.` : "There is no verdict yet.",
    `By the judge, ${nameContestants(trial)[0]} had ${formatScore(tally)}.`,
    ...(people ? [`By people's votes, it had ${formatScore(people)}.`] : []),
  ];
}

function exportPair(trial: Trial, { pair, prompt, stored }: ShownPair, voted?: Comparison): ExportedTurn {
  const [name, baselineName] = nameContestants(trial);
  const outcome = pairOutcome(pair);
  const baseline =
    stored && !pair.baseline ? exportMessage(toVisible(stored)) : exportAnswer(trial, pair.baseline);
  const votes = (choice: string): number => (voted ? votesFor(voted, choice) : 0);
  return {
    prompt: { ...exportMessage(prompt), ...(trial.isFromFile && { speaker: "From the file" }) },
    answers: [
      { ...exportAnswer(trial, pair), speaker: name, isWinner: outcome === "win" },
      { ...baseline, speaker: baselineName, isWinner: outcome === "loss" },
    ],
    verdict: [
      {
        win: `${name} wins.`,
        loss: `${baselineName} wins.`,
        tie: "A tie: the verdict flipped with the order.",
      }[outcome],
      ...pair.verdicts.map(
        ({ reason }, index) => `With ${index === 0 ? baselineName : name} first: ${reason}`,
      ),
      ...(isPairAbridged(pair) ? ["The judge read only the start and end of what was too long for it."] : []),
      ...(voted
        ? [
            `People's votes: ${votes(STORED_LETTERS.new)} for ${name}, ${votes(STORED_LETTERS.baseline)} for ${baselineName}, ${votes("tie")} for a tie.`,
          ]
        : []),
    ],
  };
}

/** Exports an answer that was written for the trial. */
function exportAnswer(
  { createdAt }: Trial,
  { text = "", stats, cutOff, failure }: Partial<TrialAnswer> & { failure?: string } = {},
): Omit<ExportedMessage, "speaker"> {
  const notes = [stats ? `${formatSeconds(stats.ms)} · ${formatCost(stats.cost)}` : `It failed: ${failure}`];
  if (cutOff) notes.push("It was cut off at a limit on its length or time.");
  return { at: createdAt, status: failure ? "error" : "complete", text, files: [], notes };
}
