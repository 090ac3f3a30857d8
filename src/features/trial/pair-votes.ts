import { classifyByRules } from "../../domain/categories.js";
import { type Comparison, votesFor } from "../../domain/comparison.js";
import type { ComparisonId, MessageId } from "../../domain/ids.js";
import type { Trial } from "../../domain/message.js";
import { outcomeOfLead, type PairOutcome, type PeopleTally, scoreOf } from "../../domain/trial.js";
import { countJudgeAgreement } from "../ranking/judges-leaderboard.js";
import { isTrialOfOneModel } from "./contestants.js";
import type { ShownPair } from "./shown-pairs.js";
import { pairOutcome } from "./tally.js";

// People's votes on a pair are stored as a comparison with the pair's id. The leaderboard, the router and the
// judges' records then count them like any other votes, and they outlast the pair's text.

/** The letters under which the two sides are stored. A voter sees them in an order of their own. */
export const STORED_LETTERS = { new: "A", baseline: "B" } as const;

/** Builds the comparison that takes the votes on a pair. */
export function newPairComparison(trial: Trial, { pair, prompt, baseline }: ShownPair): Comparison {
  const { _id: trialId, workspaceId, conversationId, model, against, judge } = trial;
  const outcome = pairOutcome(pair);
  const letters = [STORED_LETTERS.new, STORED_LETTERS.baseline];
  const sides = [
    { messageId: pair._id as MessageId, letter: STORED_LETTERS.new, modelId: model.id, stats: pair.stats },
    { messageId: pair.answerId, letter: STORED_LETTERS.baseline, modelId: against.id, stats: baseline.stats },
  ];
  return {
    _id: pair._id as ComparisonId,
    workspaceId,
    conversationId,
    promptId: trialId,
    ballotId: trialId,
    position: pair.position,
    askerId: trial.author.id,
    entrants: sides.map(({ stats, ...side }) => ({
      ...side,
      status: "complete",
      ms: stats?.ms,
      cost: stats?.cost,
    })),
    merge: "none",
    isTrialPair: true,
    isUnranked: isTrialOfOneModel(trial) || undefined,
    // A vote cannot be changed, and each voter has other letters, so the ranking need not wait for a Reveal.
    blind: true,
    revealed: true,
    category: classifyByRules(prompt.text),
    votes: [],
    verdicts: [
      {
        judge: judge.id,
        ranking: outcome === "loss" ? letters.toReversed() : letters,
        tie: outcome === "tie",
      },
    ],
    createdAt: new Date(),
  };
}

const peopleOutcome = (comparison: Comparison): PairOutcome =>
  outcomeOfLead(votesFor(comparison, STORED_LETTERS.new) - votesFor(comparison, STORED_LETTERS.baseline));

/** Sums up the votes on a trial's pairs. */
export function tallyPeople({ judge }: Trial, comparisons: Comparison[]): PeopleTally {
  const voted = comparisons.filter(({ votes }) => votes.length > 0);
  return {
    ...scoreOf(voted.map(peopleOutcome)),
    votes: voted.reduce((sum, { votes }) => sum + votes.length, 0),
    agreement: countJudgeAgreement(voted, judge.id),
  };
}
