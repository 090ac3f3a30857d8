import { setTimeout as sleep } from "node:timers/promises";
import { withDbRetry } from "../../db/retry.js";
import type { Digest } from "../../domain/message.js";
import { UNFINISHED_STATUSES } from "../../domain/message-state.js";
import type { CommandResult, FollowUpChannel } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { viewContextOf } from "../../engine/view-context.js";
import { isPlatformFailure } from "../../platforms/platform-error.js";
import { pollDelayMs } from "../../support/async.js";
import { describeDigestPeriod, digestView, isDigestPosted } from "./view.js";

/**
 * Replies to the request that started a digest: with a receipt now and, unless the digest is posted in the
 * channel, with its result when it ends. Only a request can be answered in private, so it stays open
 * meanwhile. `isRepeat` is set if an earlier run of the request has sent the receipt.
 */
export function replyWithDigest(
  ctx: RequestContext,
  digest: Digest,
  isRepeat = false,
): CommandResult | undefined {
  if (isDigestPosted(digest)) return undefined;
  const receipt = {
    body: `I am reading what was written here ${describeDigestPeriod(digest)}. With many threads, that can take a few minutes.`,
    buttons: [ctx.button("stop", digest._id)],
  };
  return {
    kind: "receipt",
    cards: isRepeat ? [] : [receipt],
    followUp: (channel) => sendResult(ctx, digest, channel),
  };
}

async function sendResult(
  ctx: RequestContext,
  { workspaceId, _id }: Digest,
  { reply, signal }: FollowUpChannel,
): Promise<void> {
  const { store, intervals } = ctx.services;
  for (
    const startedAt = Date.now();
    ;
    await sleep(pollDelayMs(startedAt, intervals.pollMs), undefined, { signal })
  ) {
    const digest = await withDbRetry(
      () => store.messages.getMessage(workspaceId, _id, "digest"),
      () => !signal.aborted,
    );
    if (!digest || isDigestPosted(digest)) return;
    if (UNFINISHED_STATUSES.includes(digest.status)) continue;
    // A digest that covered messages and has no content was sent by an earlier run of this request.
    if (digest.status === "complete" && digest.messageCount && !digest.content) return;
    // Nobody could delete a private digest in the chat, so it is kept only while it may yet be sent.
    const clear = (): Promise<void> => withDbRetry(() => store.messages.clearDigest(_id));
    await reply({ kind: "private", cards: [digestView(digest, viewContextOf(ctx))] }).catch(async (error) => {
      if (isPlatformFailure(error, "refused", "gone")) await clear();
      throw error;
    });
    return clear();
  }
}
