import type { Conversation } from "../../domain/conversation.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { ChatAnswer, WorkMessage } from "../../domain/message.js";
import {
  hasFailed,
  isComparisonAnswer,
  isOnHold,
  isPicture,
  isRetryable,
  isWork,
} from "../../domain/message-guards.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import { sentWriteCalls } from "../../domain/tool.js";
import { redactIfBlind, requireUsableModel } from "../../engine/gate.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { requestOnce } from "../../engine/request-once.js";
import { restartWork, type WorkRestart } from "../../engine/restart.js";
import { UserError } from "../../support/errors.js";
import { chooseChatModel } from "../conversations/chat-model.js";
import { withReplyPlace } from "../conversations/conversations.js";
import { requireModelForRedraw } from "../pictures/work.js";
import { kindOf } from "./kinds.js";

// Work is a bot message that a worker generates, such as an answer or a summary. A turn is a question with
// its work, which share a `position` and are ordered by `rank`. A comparison puts one question to several
// models, and a merge combines their answers.

/** How many of the latest messages are searched for work, since people may have posted after it. */
const RECENT_MESSAGES = 200;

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
  const cursor = { position: ctx.position, rank: 0 };
  // `unmasked` includes the models of blind answers, which a restart needs.
  const recent = await ctx.services.store.messages.unmasked.listBefore(
    conversation._id,
    cursor,
    RECENT_MESSAGES,
  );
  // Skips background work, which has no `presentation`, and work that will not start until a person acts.
  const work = recent.filter(isWork).filter((each) => kindOf(each).presentation && !isOnHold(each));
  const [latest] = work;
  if (!latest) throw new UserError("Nothing to retry: I have not answered here lately.");
  const turn = isSingleAnswer(latest)
    ? [latest]
    : work.filter((other) => other.position === latest.position || isSourceOfFailedMerge(latest, other));
  const failed = turn.filter(isRetryable);
  if (failed.length > 0) return retryWork(ctx, conversation, failed.reverse());
  // If this request is being run again after a crash, its first run may have restarted the work already.
  if (work.some(({ restartedBy }) => restartedBy === ctx.id)) return;
  if (turn.some(({ status }) => UNFINISHED_STATUSES.includes(status))) {
    throw new UserError("The latest answer is still being written. `/quorum stop` stops it.");
  }
  if (latest.status === "waiting")
    throw new UserError("The latest answer waits for **Allow** or **Deny**. `/quorum stop` stops it.");
  if (!isSingleAnswer(latest)) throw new UserError("Nothing to retry: nothing failed in the latest turn.");

  const { inputNotes, search } = latest;
  const answerFields = isPicture(latest)
    ? { model: await requireModelForRedraw(ctx, latest), draws: latest.draws, inputNotes }
    : // The new answer belongs to the same turn, so it must not repeat tool calls with side effects.
      { ...(await chooseChatModel(ctx, conversation)), writes: sentWriteCalls(latest) };
  const { position, rank } = latest;
  const _id = deriveId<MessageId>(ctx.id, "answer");
  await requestOnce(
    ctx,
    kindOf(latest),
    newWork<ChatAnswer>(withReplyPlace(ctx, conversation), {
      _id,
      kind: "answer",
      author: ctx.user,
      ...answerFields,
      search,
      position,
      rank: rank + 1,
    }),
  );
  await ctx.services.store.conversations.recordActivity(conversation._id, [ctx.user]);
}
