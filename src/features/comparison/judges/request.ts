import { type Comparison, isUnrevealed } from "../../../domain/comparison.js";
import type { Conversation } from "../../../domain/conversation.js";
import { deriveId } from "../../../domain/ids.js";
import type { Judging } from "../../../domain/message.js";
import { UNFINISHED } from "../../../domain/message-state.js";
import type { CatalogModel } from "../../../domain/model.js";
import { isChannelLevel } from "../../../domain/place.js";
import type { Call } from "../../../engine/call.js";
import { newWork } from "../../../engine/new-message.js";
import { requestOnce } from "../../../engine/request-once.js";
import { jobDeadline, wake } from "../../../engine/wake.js";
import { UserError } from "../../../support/errors.js";
import { OverBudget } from "../../../usage/budgets.js";
import { nameOf, seenFrom } from "../../conversations/conversations.js";
import { answersOf } from "../../conversations/pick.js";
import { requireWords } from "../open-comparison.js";
import { chooseJudges } from "./choose.js";
import { JUDGING } from "./work.js";

const AFTER_REVEAL = "The models will judge after Reveal, so that their verdict sways no vote.";

/** Returns a receipt for the caller, where the thread itself will not show what became of the request. */
export async function requestJudging(
  call: Call,
  conversation: Conversation,
  comparison: Comparison,
  typed?: string,
): Promise<string | undefined> {
  requireWords(comparison, "judged by models");
  const { store } = call.services;
  const all = await answersOf(store, comparison);
  if (all.some(({ status }) => UNFINISHED.includes(status)))
    throw new UserError("Some answers are still being written. Ask the models when all have ended.");
  const answers = all.filter(({ status }) => status === "complete");
  const isSealed = isUnrevealed(comparison);
  // Which models can judge says which ones answered.
  if (isSealed && typed)
    throw new UserError("Name a judge after **Reveal**. Without `--model`, I choose one and wait for it.");
  if (isSealed && (await store.work.hasParked(conversation._id, comparison._id))) return AFTER_REVEAL;

  const judges = chooseJudges(await call.catalog(), answers, typed);
  const work = newWork<Judging>(seenFrom(call, conversation), {
    _id: deriveId(
      comparison._id,
      "judging",
      ...judges.map(({ id }) => id),
      ...answers.map(({ letter }) => letter),
    ),
    kind: "judging",
    author: call.user,
    position: call.position,
    comparisonGroupId: comparison._id,
    model: judges[0] as CatalogModel,
    judges,
    ...(isSealed && { dueAt: undefined }),
  });
  // An older version kept no note that a judge had failed.
  const lacksJudge = async ({ partial }: Judging): Promise<boolean> =>
    !partial && judges.some(({ id }) => !comparison.verdicts?.some(({ judge }) => judge === id));
  const earlier = await requestOnce(call, JUDGING, work, lacksJudge).catch((error) => {
    throw isSealed && error instanceof OverBudget
      ? new UserError("The monthly budget does not cover the judges.")
      : error;
  });
  if (!isSealed) {
    if (earlier)
      return `The models ${earlier.status === "complete" ? "have judged" : "are judging"} that comparison already.`;
    return isChannelLevel(call.place) ? `Asking the models about ${nameOf(call, conversation)}.` : undefined;
  }
  // Reveal may have come just now, too early to find this.
  if ((await store.comparisons.getComparison(comparison.workspaceId, comparison._id))?.revealed)
    await releaseJudging(call, conversation, comparison);
  return AFTER_REVEAL;
}

export async function releaseJudging(
  { services: { store, jobs } }: Call,
  { _id, place }: Conversation,
  comparison: Comparison,
): Promise<void> {
  if (await store.work.release(_id, comparison._id, jobDeadline()))
    await wake(jobs, { _id: comparison.ballotId, conversationId: _id, place, stage: "model" });
}
