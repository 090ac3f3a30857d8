import { deriveId } from "../domain/ids.js";
import type { WorkMessage } from "../domain/message.js";
import { isRetryable } from "../domain/message-guards.js";
import { claimableMessageSchema } from "../domain/message-state.js";
import { admitWork } from "./admit.js";
import type { RequestContext } from "./request-context.js";
import { restartWork } from "./restart.js";
import { wakeWorker } from "./wake.js";
import type { WorkKind } from "./work-kind.js";

/**
 * Whether this request started the work itself, before a crash made the request run again. New work has the
 * `position` (arrival time) of its request, and restarted work records the request's id.
 */
export const isOwnWork = (ctx: RequestContext, { position, restartedBy }: WorkMessage): boolean =>
  restartedBy ? restartedBy === ctx.id : position === ctx.position;

/**
 * Starts work (a background job that produces a bot message) whose id is derived from what it does, so that
 * two people who ask get one result. Returns the earlier work if that is running or done. Returns null if
 * this request started the work, or restarted it after a failure. Earlier work is ignored if it `isOutdated`,
 * or if its result has been deleted.
 */
export async function requestOnce<M extends WorkMessage>(
  ctx: RequestContext,
  kind: WorkKind<M>,
  work: M,
  isOutdated?: (done: M) => Promise<boolean>,
): Promise<M | null> {
  const { store, jobs } = ctx.services;
  // `unmasked` reads the message as stored, without hiding the model of a blind comparison's answer.
  const earlier = (await store.messages.unmasked.getMessage(work.workspaceId, work._id)) as M | null;
  const requestUnderNewId = (): Promise<M | null> =>
    requestOnce(ctx, kind, { ...work, _id: deriveId(work._id, "again") }, isOutdated);
  // A tombstone shows that earlier work with this id was deleted. The id cannot be reused, because posted
  // buttons and other messages still refer to it.
  if (!earlier && (await store.tombstones.has(work._id))) return requestUnderNewId();
  if (earlier?.status === "complete" && !isOwnWork(ctx, earlier)) {
    if ((await kind.hasLostResult?.(store, earlier)) || (await isOutdated?.(earlier)))
      return requestUnderNewId();
  }
  if (earlier && isOwnWork(ctx, earlier)) return null;
  if (earlier && !isRetryable(earlier)) return earlier;
  // The result will be posted in a thread other than the one that the request came from, so check that the
  // bot still has access there.
  if (ctx.place.threadId !== work.place.threadId) await ctx.sender.checkAccess(work.place);
  if (earlier) {
    // Restart the failed work with this request's options. The fields in `claimableMessageSchema` are not
    // copied, because they track the existing work's worker and chat posts.
    const kindFields = Object.entries(work).filter(
      ([field, value]) => value !== undefined && !(field in claimableMessageSchema.shape),
    );
    const changes = { ...Object.fromEntries(kindFields), position: work.position, stage: work.stage };
    await restartWork(ctx, [{ kind, work: earlier, changes }]);
    return null;
  }
  await admitWork(ctx, [[kind, work]]);
  await ctx.lease?.confirm();
  // A failed insert means that another request has just started the same work.
  if (!(await store.messages.insert([work]))) return work;
  await wakeWorker(jobs, work);
  return null;
}
