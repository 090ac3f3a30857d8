import type { Store } from "../../db/store.js";
import type { Comparison } from "../../domain/comparison.js";
import type { Conversation } from "../../domain/conversation.js";
import { type Entry, isEntry } from "../../domain/message.js";
import type { Call } from "../../engine/call.js";
import { recordAction } from "../../engine/timeline.js";
import { UserError } from "../../support/errors.js";
import { code } from "../../support/text.js";

/** The conversation goes on from this answer and, unless that would give a blind one away, with its model. */
export async function continueWith(call: Call, answer: Entry, conversation: Conversation): Promise<string> {
  const { store } = call.services;
  const comparison = await store.comparisons.getComparison(answer.workspaceId, answer.comparisonGroupId);
  if (!comparison || answer.status !== "complete")
    throw new UserError("That answer cannot be continued from.");

  const earlier = (await answersOf(store, comparison)).filter(
    ({ picked, _id }) => picked && _id !== answer._id,
  );
  await store.messages.show(
    earlier.map(({ _id }) => _id),
    { picked: false },
  );
  await store.messages.show([answer._id], { picked: true });
  await store.conversations.recordActivity(conversation._id, [call.user]);
  if (!answer.picked) {
    await recordAction(call, conversation._id, {
      type: "picked",
      from: earlier[0]?.letter ?? "none",
      to: answer.letter,
    });
  }
  if (answer.blind) return `The conversation goes on from answer ${answer.letter}.`;
  const model = (await call.catalog()).usable(answer.model.id);
  if (!model)
    return `The conversation goes on from answer ${answer.letter}. Its model is not available to you, so the model stays as it was.`;
  await store.conversations.update(conversation._id, { modelId: model.id });
  return `The conversation goes on from answer ${answer.letter}, with ${code(model.id)}.`;
}

export async function answersOf(store: Store, { workspaceId, entrants }: Comparison): Promise<Entry[]> {
  const answers = await store.messages.getMessagesByIds(
    workspaceId,
    entrants.map(({ messageId }) => messageId),
  );
  return answers.filter(isEntry).sort((a, b) => a.rank - b.rank);
}
