import { type Comparison, describeChoice } from "../../domain/comparison.js";
import type { Conversation } from "../../domain/conversation.js";
import { deriveId } from "../../domain/ids.js";
import type { Classification } from "../../domain/message.js";
import type { Call } from "../../engine/call.js";
import { newWork } from "../../engine/new-message.js";
import { recordAction } from "../../engine/timeline.js";
import { wake } from "../../engine/wake.js";
import { UserError } from "../../support/errors.js";
import { releaseJudging } from "./judges/request.js";

/** One vote a person, which they may change until a blind comparison is revealed. */
export async function vote(
  call: Call,
  conversation: Conversation,
  comparison: Comparison,
  choice: string,
): Promise<string> {
  const { store } = call.services;
  const among = comparison.entrants.filter(({ status }) => status === "complete").map(({ letter }) => letter);
  if (among.length < 2 || ![...among, "tie", "none"].includes(choice))
    throw new UserError("That answer takes no votes.");
  const before = await store.comparisons.setVote(comparison._id, { userId: call.user.id, choice, among });
  if (!before) throw new UserError("The vote closed when the models were revealed.");

  const earlier = before.votes.find(({ userId }) => userId === call.user.id)?.choice;
  const told = (cast: string): string => (comparison.blind ? "a blind vote" : describeChoice(cast));
  await Promise.all([
    store.messages.show([comparison.ballotId]),
    store.conversations.addParticipant(conversation._id, call.user.id),
    before.votes.length === 0 && !comparison.images && requestClassification(call, conversation, comparison),
    earlier !== choice &&
      recordAction(call, conversation._id, {
        type: "voted",
        from: earlier ? told(earlier) : "no vote",
        to: told(choice),
      }),
  ]);
  return `Your vote: ${describeChoice(choice)}. You can change it${comparison.blind ? " until the models are revealed" : ""}.`;
}

/** A category matters only once there is a vote, so only then is a model asked to improve on the rules' guess. */
async function requestClassification(
  call: Call,
  conversation: Conversation,
  { _id: groupId }: Comparison,
): Promise<void> {
  const { store, jobs } = call.services;
  const catalog = await call.catalog();
  if (catalog.offered.length === 0) return;
  const work = newWork<Classification>(conversation, {
    _id: deriveId(groupId, "classification"),
    kind: "classification",
    author: call.user,
    position: call.position,
    model: catalog.summaryModel(),
    comparisonGroupId: groupId,
  });
  if (await store.messages.insert([work])) await wake(jobs, work);
}

export async function reveal(
  call: Call,
  conversation: Conversation,
  comparison: Comparison,
): Promise<undefined> {
  const { store } = call.services;
  if (call.user.id !== comparison.askerId && !(await call.isAdmin())) {
    throw new UserError("Only the person who asked, or an admin, can reveal the models: it closes the vote.");
  }
  if (!comparison.revealed)
    await recordAction(call, conversation._id, { type: "revealed", from: "blind", to: "revealed" });
  // The vote closes before any name is shown.
  await store.comparisons.update(comparison._id, { revealed: true });
  await store.messages.show(
    comparison.entrants.map(({ messageId }) => messageId),
    { blind: false },
  );
  await Promise.all([
    store.messages.show([comparison.ballotId]),
    store.conversations.recordRewrite(conversation._id),
    releaseJudging(call, conversation, comparison),
  ]);
  return undefined;
}
