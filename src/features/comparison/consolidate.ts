import type { Category } from "../../domain/categories.js";
import { type Comparison, isUnrevealed, votesFor } from "../../domain/comparison.js";
import type { Conversation } from "../../domain/conversation.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { Answer, ComparisonAnswer, Handover, Merge, MergeSpec } from "../../domain/message.js";
import { hasFailed } from "../../domain/message-guards.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import type { CatalogModel } from "../../domain/model.js";
import { isChannelLevel } from "../../domain/place.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { requestOnce } from "../../engine/request-once.js";
import { UserError } from "../../support/errors.js";
import { resolveModelChoice, substituteModelNotes } from "../conversations/chat-model.js";
import { formatConversationName, withReplyPlace } from "../conversations/conversations.js";
import { loadComparisonAnswers } from "../conversations/pick.js";
import { resolveAutoChoice } from "../routing/evidence.js";
import { mergeIdForHandover } from "./handover.js";
import { TOO_FEW_ANSWERS_MESSAGE } from "./merge.js";
import { requireTextAnswers } from "./open-comparison.js";
import { HANDOVER_WORK, MERGE_WORK } from "./work.js";

export interface MergeRequest extends Pick<MergeSpec, "style" | "instructions"> {
  model?: string;
  inNewThread: boolean;
}

/** Derives a merge's id from what was asked for, so that two identical requests produce one merge. */
export function deriveMergeId(
  { groupId, sameThread, style = "merge", base, instructions }: MergeSpec,
  model: CatalogModel,
): MessageId {
  const variant = style === "merge" && !instructions ? [] : [style, base, instructions?.toLowerCase()];
  return deriveId(groupId, "merge", model.id, Number(!sameThread), ...variant);
}

/** The model that writes a merge, with any notes on why that model was chosen. */
type Merger = Pick<Answer, "model" | "notes">;

/** Chooses the model that writes a merge: the named model, or else the thread's model. */
export async function chooseMerger(
  ctx: RequestContext,
  conversation: Conversation | null,
  category: Category,
  modelName?: string,
): Promise<Merger> {
  const choice = await resolveModelChoice(ctx, conversation, modelName);
  const model = await resolveAutoChoice(ctx, choice, category);
  return { model, notes: modelName ? undefined : await substituteModelNotes(ctx, conversation, model.id) };
}

/**
 * Builds a merge's work (the pending message that a worker will generate), without storing it. A merge in a
 * new thread starts as a handover, the work that opens the thread.
 */
export function newMergeWork(
  ctx: RequestContext,
  conversation: Conversation,
  mergeSpec: MergeSpec,
  merger: Merger,
): Merge | Handover {
  const merge = {
    _id: deriveMergeId(mergeSpec, merger.model),
    author: ctx.user,
    position: ctx.position,
    ...merger,
    merges: mergeSpec,
  };
  const targetConversation = withReplyPlace(ctx, conversation);
  return mergeSpec.sameThread
    ? newWork<Merge>(targetConversation, { ...merge, kind: "answer", isConsolidation: true })
    : newWork<Handover>(targetConversation, { ...merge, kind: "handover", stage: "thread" });
}

/** Returns the letter of the complete answer with the most votes, or the first such answer in a tie. */
function findMostVotedLetter(comparison: Comparison, answers: ComparisonAnswer[]): string {
  if (isUnrevealed(comparison))
    throw new UserError("`best` would show how the blind vote stands. Press **Reveal** first.");
  const [best] = answers
    .flatMap(({ status, letter }) => (status === "complete" && letter) || [])
    .sort((a, b) => votesFor(comparison, b) - votesFor(comparison, a));
  if (best && votesFor(comparison, best) > 0) return best;
  throw new UserError("`best` starts from the answer with the most votes, and none has one yet. Vote first.");
}

/**
 * Requests that a model merge (consolidate) a comparison's answers into one. Returns a confirmation for the
 * requester, or undefined if the thread itself will show what became of the request.
 */
export async function requestMerge(
  ctx: RequestContext,
  conversation: Conversation,
  comparison: Comparison,
  { model: modelName, inNewThread, style, instructions }: MergeRequest,
): Promise<string | undefined> {
  requireTextAnswers(comparison, "merged");
  const { store } = ctx.services;
  const [merger, answers] = await Promise.all([
    chooseMerger(ctx, conversation, comparison.category, modelName),
    loadComparisonAnswers(store, comparison),
  ]);
  if (answers.filter((answer) => !hasFailed(answer)).length < 2) throw new UserError(TOO_FEW_ANSWERS_MESSAGE);

  const base = style === "best" ? findMostVotedLetter(comparison, answers) : undefined;
  const mergeSpec = { groupId: comparison._id, sameThread: !inNewThread, style, base, instructions };
  const conversationName = formatConversationName(ctx, conversation);
  // A merge may be requested again if it failed in its new thread, or if a retry has since completed an
  // answer that the merge did not include.
  const isOutdated = async (completed: Merge | Handover): Promise<boolean> => {
    const merge =
      completed.kind === "handover"
        ? await store.messages.getMessage(completed.workspaceId, mergeIdForHandover(completed._id), "answer")
        : completed;
    if (!merge || hasFailed(merge)) return true;
    return (
      merge.status === "complete" &&
      answers.some(({ _id, status }) => status === "complete" && !merge.sourceIds?.includes(_id))
    );
  };
  // An identical merge that is already running or done, or null if this request started the merge.
  const earlier = await requestOnce<Merge | Handover>(
    ctx,
    inNewThread ? HANDOVER_WORK : MERGE_WORK,
    newMergeWork(ctx, conversation, mergeSpec, merger),
    isOutdated,
  );
  if (earlier?.kind === "handover" && earlier.link?.url)
    return `That comparison is already consolidated in [a new thread](${earlier.link.url}).`;
  if (earlier) {
    const state = earlier.status === "complete" ? "consolidated" : "being consolidated";
    return `The comparison in ${conversationName} is already ${state}. For another merge, give instructions, or name another \`--style\` or \`--model\`${inNewThread ? "" : " or add `--new`"}.`;
  }
  if (!inNewThread) await store.conversations.recordActivity(conversation._id, [ctx.user]);
  if (answers.some(({ status }) => UNFINISHED_STATUSES.includes(status))) {
    return `I will consolidate the comparison in ${conversationName} when all its answers have ended.`;
  }
  return isChannelLevel(ctx.place)
    ? `Consolidating the latest comparison in ${conversationName}.`
    : undefined;
}
