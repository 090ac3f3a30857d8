import type { Store } from "../../db/store.js";
import type { Trial } from "../../domain/message.js";
import { isAnswer } from "../../domain/message-guards.js";
import { formatCost, formatSeconds, pluralize } from "../../support/text.js";
import { isPairDecided } from "../trial/evaluate-pair.js";
import { isPairAbridged, pairOutcome } from "../trial/tally.js";
import { type ExportDocument, type ExportedTurn, exportMessage } from "./export-data.js";

/**
 * Exports a trial, in which a new model (`model`) answered questions that a baseline model (`against`) had
 * answered. Includes every pair of answers that has a result and is still stored, with the judge's reasons.
 */
export async function exportTrial(store: Store, trial: Trial): Promise<ExportDocument> {
  const { workspaceId, conversationId, answerIds, model, against, judge, author, createdAt, tally } = trial;
  const pairs = (await store.trialPairs.listOf(conversationId)).filter(isPairDecided);
  const baselineAnswers = (
    await store.messages.getMessagesByIds(
      workspaceId,
      pairs.map(({ answerId }) => answerId),
    )
  ).filter(isAnswer);
  const turns: ExportedTurn[] = [];
  for (const id of answerIds) {
    const [pair, baseline] = [
      pairs.find(({ answerId }) => answerId === id),
      baselineAnswers.find(({ _id }) => _id === id),
    ];
    // A question has the same position as its answers, and rank 0, so it is the last message before rank 1.
    const [prompt] = baseline
      ? await store.messages.listBefore(baseline.conversationId, { position: baseline.position, rank: 1 }, 1)
      : [];
    if (!pair || !baseline || prompt?.kind !== "user") continue;
    const { text, stats, cutOff, failure, verdicts } = pair;
    const notes = stats
      ? [`${formatSeconds(stats.ms)} · ${formatCost(stats.cost)}`]
      : [`It failed: ${failure}`];
    if (cutOff) notes.push("It was cut off at a limit on its length or time.");
    const outcome = {
      win: `${model.id} wins`,
      loss: `${against.id} wins`,
      tie: "A tie: the verdict flipped with the order",
    }[pairOutcome(pair)];
    turns.push({
      prompt: exportMessage(prompt),
      answers: [
        { speaker: model.id, at: createdAt, status: failure ? "error" : "complete", text, files: [], notes },
        { ...exportMessage(baseline), speaker: against.id },
      ],
      verdict: [
        `${outcome}.`,
        ...verdicts.map(
          ({ reason }, index) => `With ${index === 0 ? against.id : model.id} first: ${reason}`,
        ),
        ...(isPairAbridged(pair)
          ? ["The judge read only the start and end of what was too long for it."]
          : []),
      ],
    });
  }
  const deletedCount = (tally ? tally.wins + tally.ties + tally.losses : 0) - turns.length;
  return {
    title: `Trial: ${model.id} against ${against.id}`,
    startedBy: author.name,
    startedAt: createdAt,
    pins: [],
    remarks: [
      `The verdicts are model-labelled, by ${judge.id}.`,
      ...(deletedCount > 0
        ? [
            `Not shown: ${pluralize(deletedCount, "pair")} from conversations in which something has since been deleted.`,
          ]
        : []),
    ],
    turns,
  };
}
