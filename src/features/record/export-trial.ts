import type { Store } from "../../db/store.js";
import type { Trial } from "../../domain/message.js";
import { isAnswer } from "../../domain/message-guards.js";
import { formatCost, formatSeconds, pluralize } from "../../support/text.js";
import { isDecided } from "../trial/pair.js";
import { isAbridged, outcomeOf } from "../trial/tally.js";
import { type Exported, type ExportedTurn, exportMessage } from "./export-data.js";

/** Every pair of a trial that is still stored, with the judge's reasons. */
export async function exportTrial(store: Store, trial: Trial): Promise<Exported> {
  const { workspaceId, conversationId, answerIds, model, against, judge, author, createdAt, tally } = trial;
  const pairs = (await store.trialPairs.listOf(conversationId)).filter(isDecided);
  const stored = (
    await store.messages.getMessagesByIds(
      workspaceId,
      pairs.map(({ answerId }) => answerId),
    )
  ).filter(isAnswer);
  const turns: ExportedTurn[] = [];
  for (const id of answerIds) {
    const [pair, old] = [pairs.find(({ answerId }) => answerId === id), stored.find(({ _id }) => _id === id)];
    const [prompt] = old
      ? await store.messages.listBefore(old.conversationId, { position: old.position, rank: 1 }, 1)
      : [];
    if (!pair || !old || prompt?.kind !== "user") continue;
    const { text, stats, cutOff, failure, verdicts } = pair;
    const notes = stats
      ? [`${formatSeconds(stats.ms)} · ${formatCost(stats.cost)}`]
      : [`It failed: ${failure}`];
    if (cutOff) notes.push("It was cut off at a limit on its length or time.");
    const outcome = {
      win: `${model.id} wins`,
      loss: `${against.id} wins`,
      tie: "A tie: the verdict flipped with the order",
    }[outcomeOf(pair)];
    turns.push({
      prompt: exportMessage(prompt),
      answers: [
        { speaker: model.id, at: createdAt, status: failure ? "error" : "complete", text, files: [], notes },
        { ...exportMessage(old), speaker: against.id },
      ],
      verdict: [
        `${outcome}.`,
        ...verdicts.map(({ reason }, at) => `With ${at === 0 ? against.id : model.id} first: ${reason}`),
        ...(isAbridged(pair) ? ["The judge read only the start and end of what was too long for it."] : []),
      ],
    });
  }
  const gone = (tally ? tally.wins + tally.ties + tally.losses : 0) - turns.length;
  return {
    title: `Trial: ${model.id} against ${against.id}`,
    startedBy: author.name,
    startedAt: createdAt,
    pins: [],
    remarks: [
      `The verdicts are model-labelled, by ${judge.id}.`,
      ...(gone > 0
        ? [
            `Not shown: ${pluralize(gone, "pair")} from conversations in which something has since been deleted.`,
          ]
        : []),
    ],
    turns,
  };
}
