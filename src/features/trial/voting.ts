import type { Comparison } from "../../domain/comparison.js";
import { type ComparisonId, deriveId } from "../../domain/ids.js";
import { maskNames } from "../../domain/masking.js";
import type { Trial } from "../../domain/message.js";
import { abridge } from "../../domain/tokens.js";
import type { CommandResult } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { Card } from "../../platforms/platform.js";
import { codeBlock, inlineCode, pluralize } from "../../support/text.js";
import { formatFilesOf } from "../comparison/judges/ask-judge.js";
import { loadMasking } from "../comparison/masking.js";
import { seededShuffle } from "../comparison/shuffle.js";
import { listEarlierTurns } from "./load-question.js";
import { newPairComparison, STORED_LETTERS, tallyPeople } from "./pair-votes.js";
import { formatHeadline } from "./result-text.js";
import { listDecidedPairs, loadShownPair, type ShownPair } from "./shown-pairs.js";
import { idOfPair, pairOutcome } from "./tally.js";

const SHOWN_LETTERS = ["A", "B"];
const TIE = "tie";
/** A voter sees less around the question than the judge does, so that a pair stays quick to read. */
const SHOWN_EARLIER_TURNS = 2;
const SHOWN_FILE_TOKENS = 800;

/**
 * Returns the stored letters of a pair's answers, in the order in which this person sees them. The order is
 * random, and the same each time, so that a button need not hold it.
 */
const orderFor = ({ user }: RequestContext, pairId: string): string[] =>
  seededShuffle(Object.values(STORED_LETTERS), deriveId(pairId, user.id), (letter) => letter);

/** Handles Vote on pairs. */
export const showNextPair = async (ctx: RequestContext, trial: Trial): Promise<CommandResult> => ({
  kind: "private",
  cards: await nextPairCards(ctx, trial),
});

/** Handles A, B and Tie. `argument` is the question's index in the trial, and the choice. */
export async function voteOnPair(
  ctx: RequestContext,
  trial: Trial,
  argument: string,
): Promise<CommandResult> {
  const [index, choice = ""] = argument.split("-");
  const { store } = ctx.services;
  const pair = await store.trialPairs.get(idOfPair(trial, trial.answerIds[Number(index)]));
  const shown = pair?.verdicts.length === 2 ? await loadShownPair(store, trial, pair) : undefined;
  const body = shown
    ? await castVote(ctx, trial, shown, choice)
    : "That pair has been deleted, so your vote was not counted.";
  return { kind: "private", cards: [{ body }, ...(await nextPairCards(ctx, trial))] };
}

/** Stores a vote, and tells the voter the judge's opinion. A person's first vote on a pair stands. */
async function castVote(
  ctx: RequestContext,
  trial: Trial,
  shown: ShownPair,
  choice: string,
): Promise<string> {
  const { store } = ctx.services;
  const id = shown.pair._id as ComparisonId;
  const order = orderFor(ctx, id);
  const storedChoice = order[SHOWN_LETTERS.indexOf(choice)] ?? TIE;
  await store.comparisons.insert(newPairComparison(trial, shown));
  await store.comparisons.addFinalVote(id, {
    userId: ctx.user.id,
    choice: storedChoice,
    among: order.toSorted(),
  });
  const comparisons = await store.comparisons.listOfConversation(trial.conversationId);
  await store.trials.savePeopleTally(trial._id, tallyPeople(trial, comparisons));
  await store.messages.markForDelivery([trial._id]);

  const describe = (stored = TIE): string => SHOWN_LETTERS[order.indexOf(stored)] ?? "Tie";
  const counted = voteOf(ctx, comparisons, id);
  const judged = { win: STORED_LETTERS.new, loss: STORED_LETTERS.baseline, tie: TIE }[
    pairOutcome(shown.pair)
  ];
  const opinion = judged === TIE ? "The judge had it as a tie." : `The judge chose ${describe(judged)}.`;
  return counted === storedChoice
    ? `Your vote: ${describe(counted)}. ${opinion}`
    : `You have voted ${describe(counted)} on that pair, and a vote cannot change once the judge's opinion is shown. ${opinion}`;
}

const votesOn = (comparisons: Comparison[], pairId: string): Comparison["votes"] =>
  comparisons.find(({ _id }) => _id === pairId)?.votes ?? [];

const voteOf = ({ user }: RequestContext, comparisons: Comparison[], pairId: string): string | undefined =>
  votesOn(comparisons, pairId).find(({ userId }) => userId === user.id)?.choice;

/**
 * Shows a pair on which the person has not voted. It is drawn at random from those with the fewest votes,
 * whatever the judge made of it, so that the votes are a fair sample of as many pairs as possible.
 */
async function nextPairCards(ctx: RequestContext, trial: Trial): Promise<Card[]> {
  const { store } = ctx.services;
  const [pairs, comparisons] = await Promise.all([
    listDecidedPairs(store, trial),
    store.comparisons.listOfConversation(trial.conversationId),
  ]);
  const answered = pairs.filter(({ failure }) => failure === undefined);
  const open = seededShuffle(answered, ctx.user.id, ({ _id }) => _id)
    .filter(({ _id }) => !voteOf(ctx, comparisons, _id))
    .sort((a, b) => votesOn(comparisons, a._id).length - votesOn(comparisons, b._id).length);
  for (const pair of open) {
    const shown = await loadShownPair(store, trial, pair);
    if (shown) return pairCards(ctx, trial, shown, open.length);
  }
  const body =
    open.length < answered.length
      ? `You have voted on every pair. Thank you. ${describeCurrentResult(trial, comparisons)}`
      : "There is no pair left to vote on: the questions or answers have been deleted.";
  return [{ body }];
}

/** Names the verdict as the votes now stand, which `trial` predates if this request has just cast one. */
function describeCurrentResult(trial: Trial, comparisons: Comparison[]): string {
  if (trial.status !== "complete" || !trial.tally)
    return "The trial has not finished, so it has no verdict yet.";
  const people = tallyPeople(trial, comparisons);
  return `The result is now: **${formatHeadline({ ...trial, people }, trial.tally, inlineCode)}.**`;
}

/** Each text gets a card of its own, so that none can break the other's Markdown or imitate its heading. */
async function pairCards(
  ctx: RequestContext,
  trial: Trial,
  { pair, prompt, baseline, history }: ShownPair,
  openCount: number,
): Promise<Card[]> {
  const { hiddenNames } = await loadMasking(ctx.services.store, [trial.against, trial.model], prompt);
  const earlier = (await listEarlierTurns(history)).slice(-SHOWN_EARLIER_TURNS);
  const files = (await formatFilesOf(history, prompt)).join("\n\n");
  const [first, second] = orderFor(ctx, pair._id).map((letter) =>
    maskNames((letter === STORED_LETTERS.new ? pair : baseline).text ?? "", hiddenNames),
  );
  const index = trial.answerIds.indexOf(pair.answerId);
  return [
    ...earlier.map((turn) => ({ heading: "Earlier in the thread", body: turn })),
    { heading: "Question", body: prompt.text },
    ...(files ? [{ heading: "With the question", body: codeBlock(abridge(files, SHOWN_FILE_TOKENS)) }] : []),
    { heading: "Answer A", body: first ?? "" },
    {
      heading: "Answer B",
      body: second ?? "",
      notes: [
        `Which answer is better? ${pluralize(openCount, "pair")} left for you. Stop whenever you like.`,
      ],
      buttons: [...SHOWN_LETTERS, TIE].map((choice) =>
        ctx.button("pairVote", trial._id, `${index}-${choice}`),
      ),
    },
  ];
}
