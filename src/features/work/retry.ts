import type { Conversation } from "../../domain/conversation.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { ChatAnswer, WorkMessage } from "../../domain/message.js";
import {
  hasFailed,
  isComparisonAnswer,
  isOnHold,
  isPicture,
  isRetryable,
} from "../../domain/message-guards.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import { redactIfBlind, requireUsableModel } from "../../engine/gate.js";
import type { RequestContext } from "../../engine/request-context.js";
import { restartWork, type WorkRestart } from "../../engine/restart.js";
import { UserError } from "../../support/errors.js";
import { chooseChatModel } from "../conversations/chat-model.js";
import { withReplyPlace } from "../conversations/conversations.js";
import { latestAnswerToQuestion, listLatestWork, requireTurn } from "../conversations/turn.js";
import { requireModelForRedraw } from "../pictures/work.js";
import { addAnswerToTurn } from "./answer-again.js";
import { kindOf } from "./kinds.js";
import { isShownInChat } from "./stop.js";

// Work is a bot message that a worker generates, such as an answer or a summary. A turn is a question with
// its work, which share a `position` and are ordered by `rank`. A comparison puts one question to several
// models, and a merge combines their answers.

const NOTHING_ANSWERED = "Nothing to retry: I have not answered here lately. Ask me a question first.";

const isSingleAnswer = (work: WorkMessage): work is ChatAnswer =>
  work.kind === "answer" && !work.merges && !isComparisonAnswer(work);

/** Whether a failed merge was merging this answer. The merge may have failed because the answer did. */
const isSourceOfFailedMerge = (merge: WorkMessage, answer: WorkMessage): boolean =>
  hasFailed(merge) &&
  "merges" in merge &&
  isComparisonAnswer(answer) &&
  answer.comparisonGroupId === merge.merges?.groupId;

/** Restarts failed work. Its models are resolved and checked again, for the person who is retrying. */
export async function retryWork(
  ctx: RequestContext,
  conversation: Conversation,
  failed: WorkMessage[],
): Promise<void> {
  const catalog = await ctx.catalog();
  const prepareRestart = async (work: WorkMessage): Promise<WorkRestart> => {
    const kind = kindOf(work);
    return {
      kind,
      work,
      changes: (await kind.prepareRetry?.(ctx, work, conversation)) ?? {
        model: requireUsableModel(catalog, work.model.id),
      },
    };
  };
  const restarts = await Promise.all(failed.map(prepareRestart)).catch((error) => {
    // A refusal may name the model, which a blind comparison has to keep hidden.
    throw redactIfBlind(failed, error);
  });
  await restartWork(ctx, restarts);
}

/**
 * Retries whatever failed in the latest turn. If nothing failed and the turn is a single answer or picture,
 * requests a second one next to the first.
 */
export async function retryLatest(ctx: RequestContext, conversation: Conversation): Promise<void> {
  const work = await listShownWork(ctx, conversation);
  const [latest] = work;
  if (!latest) throw new UserError(NOTHING_ANSWERED);
  const turn = isSingleAnswer(latest)
    ? [latest]
    : work.filter((other) => other.position === latest.position || isSourceOfFailedMerge(latest, other));
  const failed = turn.filter(isRetryable);
  if (failed.length > 0) return retryWork(ctx, conversation, failed.reverse());
  if (hasRunBefore(ctx, work)) return;
  assertEnded(turn);
  if (!isSingleAnswer(latest))
    throw new UserError("Nothing to retry: nothing failed. `/quorum retry --model M` asks one more model.");

  const fields = isPicture(latest)
    ? { model: await requireModelForRedraw(ctx, latest), draws: latest.draws, inputNotes: latest.inputNotes }
    : await chooseChatModel(ctx, conversation, latest.namedModelId);
  await addAnswerToTurn(ctx, withReplyPlace(ctx, conversation), latest, {
    _id: addedAnswerId(ctx),
    ...fields,
  });
}

/**
 * Has the named model answer the latest question. Its answer replaces one that failed, and is added next to
 * any other.
 */
export async function retryWithModel(
  ctx: RequestContext,
  conversation: Conversation,
  modelName: string,
): Promise<void> {
  const work = await listShownWork(ctx, conversation);
  const latest = latestAnswerToQuestion(work);
  if (!latest) throw new UserError(NOTHING_ANSWERED);
  if (latest.draws)
    throw new UserError(
      "The latest answer is a picture: `/quorum draw --models M PROMPT` draws with another model.",
    );
  if (hasRunBefore(ctx, work)) return;
  const chatModel = await chooseChatModel(ctx, conversation, modelName);
  if (isSingleAnswer(latest) && hasFailed(latest)) {
    await requireTurn(ctx.services.store, latest);
    return retryWork(ctx, conversation, [{ ...latest, namedModelId: chatModel.namedModelId }]);
  }
  assertEnded(work.filter(({ position }) => position === latest.position));
  await addAnswerToTurn(ctx, withReplyPlace(ctx, conversation), latest, {
    _id: addedAnswerId(ctx),
    ...chatModel,
  });
}

/**
 * Lists the latest work, newest first, without what nobody sees and what will not start until a person acts.
 */
async function listShownWork(ctx: RequestContext, { _id }: Conversation): Promise<WorkMessage[]> {
  const recent = await listLatestWork(ctx.services.store, _id, ctx.position);
  return recent.filter((work) => isShownInChat(work) && !isOnHold(work));
}

const addedAnswerId = (ctx: RequestContext): MessageId => deriveId(ctx.id, "answer");

/** Whether this request is being run again after a crash, and its first run has restarted or added work. */
const hasRunBefore = (ctx: RequestContext, work: WorkMessage[]): boolean =>
  work.some(({ _id, restartedBy }) => restartedBy === ctx.id || _id === addedAnswerId(ctx));

function assertEnded(turn: WorkMessage[]): void {
  if (turn.some(({ status }) => UNFINISHED_STATUSES.includes(status)))
    throw new UserError("The latest answer is still being written. `/quorum stop` stops it.");
  if (turn[0]?.status === "waiting")
    throw new UserError("The latest answer waits for **Allow** or **Deny**. `/quorum stop` stops it.");
}
