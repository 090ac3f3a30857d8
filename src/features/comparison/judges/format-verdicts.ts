import { pairsIn } from "../../../domain/comparison.js";
import type { ComparisonAnswer, JudgeVerdict } from "../../../domain/message.js";
import { inlineCode, pluralize } from "../../../support/text.js";

const MAX_REASON_LENGTH = 300;

/**
 * Formats the verdicts of the judges (models that ranked the answers) as Markdown: the overall ranking by
 * share of pairs won, each judge's own ranking, and the pairs on which judges disagree. A ranking counts as
 * one win for each answer over each answer below it.
 */
export function formatVerdicts(
  answers: ComparisonAnswer[],
  verdicts: (JudgeVerdict & { reason: string })[],
): string {
  const pairs = verdicts.flatMap((verdict) =>
    pairsIn(verdict).map(([better, worse]) => ({ better, worse, verdict })),
  );
  const standings = answers
    .map(({ letter, model }) => {
      const pairsWithAnswer = pairs.filter(({ better, worse }) => better === letter || worse === letter);
      const won = pairsWithAnswer.reduce(
        (sum, { better, verdict }) => sum + (verdict.tie ? 0.5 : Number(better === letter)),
        0,
      );
      return {
        letter,
        model,
        won,
        pairCount: pairsWithAnswer.length,
        // -1 sorts an answer that no judge ranked below one that lost every pair.
        share: pairsWithAnswer.length > 0 ? won / pairsWithAnswer.length : -1,
      };
    })
    .sort((a, b) => b.share - a.share);
  const rankingLines = standings.map(({ letter, model, won, pairCount, share }) => {
    const tied = standings.filter((other) => other.share === share);
    const rankLabel = `${tied.length > 1 ? "Joint " : ""}#${standings.findIndex((other) => other.share === share) + 1}`;
    return `- ${pairCount > 0 ? rankLabel : "Unranked"}: **${letter}** ${inlineCode(model.id)}, won ${won} of ${pluralize(pairCount, "pair")}`;
  });

  const judgesPreferring = (better: string, worse: string): string =>
    pairs
      .filter((pair) => pair.better === better && pair.worse === worse && !pair.verdict.tie)
      .map(({ verdict }) => inlineCode(verdict.judge))
      .join(", ");
  // The dummy verdict only serves to list every pair of letters.
  const disputes = pairsIn({ judge: "", ranking: standings.map(({ letter }) => letter) })
    .filter(([a, b]) => judgesPreferring(a, b) && judgesPreferring(b, a))
    .map(
      ([a, b]) => `- ${a} over ${b}: ${judgesPreferring(a, b)}. ${b} over ${a}: ${judgesPreferring(b, a)}.`,
    );
  const timesRanked = (a: string, b: string): number =>
    pairs.filter(
      ({ better, worse, verdict }) => !verdict.tie && [a, b].includes(better) && [a, b].includes(worse),
    ).length;
  const hasSharedPair = pairs.some(({ better, worse }) => timesRanked(better, worse) > 1);
  const judgeLines = verdicts.map(
    ({ judge, ranking, tie, reason }) =>
      `- ${inlineCode(judge)}: ${tie ? "a tie, since its verdict flipped with the order" : `${ranking.join(" over ")}. ${inlineCode(reason, MAX_REASON_LENGTH)}`}`,
  );

  return [
    rankingLines.join("\n"),
    `**The judges**\n${judgeLines.join("\n")}`,
    disputes.length > 0
      ? `**Where they disagree**\n${disputes.join("\n")}`
      : hasSharedPair && "No two judges ranked the same pair differently.",
  ]
    .filter(Boolean)
    .join("\n\n");
}
