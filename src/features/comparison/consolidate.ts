import type { Category } from "../../domain/categories.js";
import { type Comparison, isUnrevealed, votesFor } from "../../domain/comparison.js";
import type { Conversation } from "../../domain/conversation.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { Answer, Entry, Handover, Merge, MergeOf } from "../../domain/message.js";
import { hasFailed } from "../../domain/message.js";
import { UNFINISHED } from "../../domain/message-state.js";
import type { CatalogModel } from "../../domain/model.js";
import { isChannelLevel } from "../../domain/place.js";
import type { Call } from "../../engine/call.js";
import { newWork } from "../../engine/new-message.js";
import { requestOnce } from "../../engine/request-once.js";
import { UserError } from "../../support/errors.js";
import { inPlaceOfThreadsModel } from "../conversations/chat-model.js";
import { nameOf, seenFrom } from "../conversations/conversations.js";
import { answersOf } from "../conversations/pick.js";
import { settleChoice } from "../routing/evidence.js";
import { mergeOpenedBy } from "./handover.js";
import { TOO_FEW_ANSWERS } from "./merge.js";
import { requireWords } from "./open-comparison.js";
import { HANDOVER, MERGE } from "./work.js";

export interface MergeRequest extends Pick<MergeOf, "style" | "instructions"> {
  model?: string;
  inNewThread: boolean;
}

export function mergeId(
  { groupId, sameThread, style = "merge", base, instructions }: MergeOf,
  model: CatalogModel,
): MessageId {
  const recipe = style === "merge" && !instructions ? [] : [style, base, instructions?.toLowerCase()];
  return deriveId(groupId, "merge", model.id, Number(!sameThread), ...recipe);
}

type Merger = Pick<Answer, "model" | "notes">;

/** The model that is named, else the thread's. */
export async function mergerFor(
  call: Call,
  conversation: Conversation | null,
  category: Category,
  typed?: string,
): Promise<Merger> {
  const catalog = await call.catalog();
  const choice = typed ? catalog.choose(typed) : catalog.chatModel(conversation?.modelId);
  const model = await settleChoice(call, choice, category);
  return { model, notes: typed ? undefined : await inPlaceOfThreadsModel(call, conversation, model.id) };
}

export function newMerge(
  call: Call,
  conversation: Conversation,
  merges: MergeOf,
  merger: Merger,
): Merge | Handover {
  const merge = {
    _id: mergeId(merges, merger.model),
    author: call.user,
    position: call.position,
    ...merger,
    merges,
  };
  const home = seenFrom(call, conversation);
  return merges.sameThread
    ? newWork<Merge>(home, { ...merge, kind: "answer", isConsolidation: true })
    : newWork<Handover>(home, { ...merge, kind: "handover", stage: "thread" });
}

/** The complete answer with the most votes, or the first of several. */
function mostVoted(comparison: Comparison, answers: Entry[]): string {
  if (isUnrevealed(comparison))
    throw new UserError("`best` would show how the blind vote stands. Press **Reveal** first.");
  const [best] = answers
    .flatMap(({ status, letter }) => (status === "complete" && letter) || [])
    .sort((a, b) => votesFor(comparison, b) - votesFor(comparison, a));
  if (best && votesFor(comparison, best) > 0) return best;
  throw new UserError("`best` starts from the answer with the most votes, and none has one yet. Vote first.");
}

/** Returns a receipt for the caller, where the thread itself will not show what became of the request. */
export async function consolidate(
  call: Call,
  conversation: Conversation,
  comparison: Comparison,
  { model: typed, inNewThread, style, instructions }: MergeRequest,
): Promise<string | undefined> {
  requireWords(comparison, "merged");
  const { store } = call.services;
  const [merger, answers] = await Promise.all([
    mergerFor(call, conversation, comparison.category, typed),
    answersOf(store, comparison),
  ]);
  if (answers.filter((answer) => !hasFailed(answer)).length < 2) throw new UserError(TOO_FEW_ANSWERS);

  const base = style === "best" ? mostVoted(comparison, answers) : undefined;
  const merges = { groupId: comparison._id, sameThread: !inNewThread, style, base, instructions };
  const name = nameOf(call, conversation);
  // A merge may be made again if it failed in its new thread, or if a retry has since completed another answer.
  const isOutdated = async (done: Merge | Handover): Promise<boolean> => {
    const merge =
      done.kind === "handover"
        ? await store.messages.getMessage(done.workspaceId, mergeOpenedBy(done._id), "answer")
        : done;
    if (!merge || hasFailed(merge)) return true;
    return (
      merge.status === "complete" &&
      answers.some(({ _id, status }) => status === "complete" && !merge.sourceIds?.includes(_id))
    );
  };
  const earlier = await requestOnce<Merge | Handover>(
    call,
    inNewThread ? HANDOVER : MERGE,
    newMerge(call, conversation, merges, merger),
    isOutdated,
  );
  if (earlier?.kind === "handover" && earlier.link?.url)
    return `That comparison is already consolidated in [a new thread](${earlier.link.url}).`;
  if (earlier) {
    const state = earlier.status === "complete" ? "consolidated" : "being consolidated";
    return `The comparison in ${name} is already ${state}. For another merge, give instructions, or name another \`--style\` or \`--model\`${inNewThread ? "" : " or add `--new`"}.`;
  }
  if (!inNewThread) await store.conversations.recordActivity(conversation._id, [call.user]);
  if (answers.some(({ status }) => UNFINISHED.includes(status))) {
    return `I will consolidate the comparison in ${name} when all its answers have ended.`;
  }
  return isChannelLevel(call.place) ? `Consolidating the latest comparison in ${name}.` : undefined;
}
