import { type Comparison, pairsIn, votesFor } from "../../domain/comparison.js";
import { inlineCode, pluralize } from "../../support/text.js";
import { describeStanding } from "./leaderboard.js";
import { computeStandings } from "./ranking.js";

/**
 * Formats a leaderboard that is based only on the verdicts of judges (models that ranked other models'
 * answers), followed by how often each judge agreed with people's votes.
 */
export function formatJudgesLeaderboard(judged: Comparison[], mayShow: (modelId: string) => boolean): string {
  // Each pair in a judge's ranking becomes one vote for its better answer, which comes first in `among`.
  const withVerdictsAsVotes = judged.map((comparison) => ({
    ...comparison,
    votes: (comparison.verdicts ?? []).flatMap((verdict) =>
      pairsIn(verdict).map((among) => ({
        userId: verdict.judge,
        choice: verdict.tie ? "tie" : among[0],
        among,
      })),
    ),
  }));
  const rows = computeStandings(withVerdictsAsVotes).filter(({ modelId }) => mayShow(modelId));
  const summary = `Model-labelled verdicts on ${pluralize(judged.length, "comparison")}. They are no votes, and do not steer \`auto\`.`;
  if (rows.length === 0) return `${summary} Run \`/quorum judge\` after a comparison.`;

  const judges = [
    ...new Set(judged.flatMap(({ verdicts = [] }) => verdicts.map(({ judge }) => judge))),
  ].filter(mayShow);
  const agreement = judges.map((judge) => {
    const { agreed, pairs } = countJudgeAgreement(judged, judge);
    return `- ${inlineCode(judge)}: ${pairs > 0 ? `${agreed} of ${pluralize(pairs, "pair")}` : "no pair that the team voted on"}`;
  });
  return [
    summary,
    `\`\`\`\n${rows.map((row, index) => describeStanding(row, index, "pair")).join("\n")}\n\`\`\``,
    `How often each judge agreed with the team, on pairs where one answer had more votes:\n${agreement.join("\n")}`,
  ].join("\n\n");
}

/**
 * Counts the pairs of answers on which a judge can be checked against the team's votes, and how many of them
 * it got the same way.
 */
export function countJudgeAgreement(judged: Comparison[], judge: string): { agreed: number; pairs: number } {
  const agreements = judged.flatMap((comparison) => agreementByPair(comparison, judge));
  return { agreed: agreements.filter(Boolean).length, pairs: agreements.length };
}

/**
 * Returns whether the judge agreed with the team, for each pair that the judge ranked and in which one answer
 * got more votes. A judge's tie counts as disagreement.
 */
function agreementByPair(comparison: Comparison, judge: string): boolean[] {
  const verdict = comparison.verdicts?.find((other) => other.judge === judge);
  return (verdict ? pairsIn(verdict) : []).flatMap(([better, worse]) => {
    const lead = votesFor(comparison, better) - votesFor(comparison, worse);
    return lead === 0 ? [] : lead > 0 && !verdict?.tie;
  });
}
