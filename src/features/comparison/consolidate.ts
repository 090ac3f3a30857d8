import type { Comparison } from "../../domain/comparison.js";
import type { Conversation } from "../../domain/conversation.js";
import { type ComparisonId, deriveId, type MessageId } from "../../domain/ids.js";
import type { Answer, Handover } from "../../domain/message.js";
import { hasFailed, UNFINISHED } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { isChannelLevel } from "../../domain/place.js";
import type { Call } from "../../engine/call.js";
import { newWork } from "../../engine/new-message.js";
import { requestOnce } from "../../engine/request-once.js";
import { UserError } from "../../support/errors.js";
import { nameOf } from "../conversations/conversations.js";
import { answersOf } from "../conversations/pick.js";
import { settleChoice } from "../routing/evidence.js";
import { mergeOpenedBy } from "./handover.js";
import { TOO_FEW_ANSWERS } from "./merge.js";

export const mergeId = (groupId: ComparisonId, model: CatalogModel, inNewThread: boolean): MessageId =>
  deriveId(groupId, "merge", model.id, Number(inNewThread));

export function newMerge(
  call: Call,
  conversation: Conversation,
  groupId: ComparisonId,
  model: CatalogModel,
  inNewThread: boolean,
): Answer | Handover {
  const merge = {
    _id: mergeId(groupId, model, inNewThread),
    author: call.user,
    position: call.position,
    model,
    merges: { groupId, sameThread: !inNewThread },
  };
  return inNewThread
    ? newWork(conversation, { ...merge, kind: "handover", stage: "thread" })
    : newWork(conversation, { ...merge, kind: "answer", isConsolidation: true });
}

/** Returns a receipt for the caller, where the thread itself will not show what became of the request. */
export async function consolidate(
  call: Call,
  conversation: Conversation,
  comparison: Comparison,
  { model: typed, inNewThread }: { model?: string; inNewThread: boolean },
): Promise<string | undefined> {
  const { store } = call.services;
  const [catalog, answers] = await Promise.all([call.catalog(), answersOf(store, comparison)]);
  const model = await settleChoice(
    call,
    typed ? catalog.choose(typed) : catalog.chatModel(conversation.modelId),
    comparison.category,
  );
  if (answers.filter((answer) => !hasFailed(answer)).length < 2) throw new UserError(TOO_FEW_ANSWERS);

  const name = nameOf(call, conversation);
  // A merge may be made again if it failed in its new thread, or if a retry has since completed another answer.
  const isOutdated = async (done: Answer | Handover): Promise<boolean> => {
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
  const earlier = await requestOnce(
    call,
    newMerge(call, conversation, comparison._id, model, inNewThread),
    isOutdated,
  );
  if (earlier?.kind === "handover" && earlier.link?.url)
    return `That comparison is already consolidated in [a new thread](${earlier.link.url}).`;
  if (earlier) {
    const state = earlier.status === "complete" ? "consolidated" : "being consolidated";
    return `The comparison in ${name} is already ${state}. For another merge, name another \`--model\`${inNewThread ? "" : " or add `--new`"}.`;
  }
  if (!inNewThread) await store.conversations.recordActivity(conversation._id, [call.user]);
  if (answers.some(({ status }) => UNFINISHED.includes(status))) {
    return `I will consolidate the comparison in ${name} when all its answers have ended.`;
  }
  return isChannelLevel(call.place) ? `Consolidating the latest comparison in ${name}.` : undefined;
}
