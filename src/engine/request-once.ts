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
 * Whether an earlier run of this same request started the work. New work has the `position` (arrival time) of
 * its request, and restarted work records the request's id.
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
  // Deleted work, which leaves a tombstone, needs a new id, because posted buttons and other messages still
  // refer to the old one.
  if (!earlier && (await store.tombstones.has(work._id))) return requestUnderNewId();
  if (earlier?.status === "complete" && !isOwnWork(ctx, earlier)) {
    if ((await kind.hasLostResult?.(store, earlier)) || (await isOutdated?.(earlier)))
      return requestUnderNewId();
  }
  if (earlier && isOwnWork(ctx, earlier)) return null;
  if (earlier && !isRetryable(earlier)) return earlier;
  // A request from outside the thread does not prove that the bot can still post there.
  if (ctx.place.threadId !== work.place.threadId) await ctx.sender.checkAccess(work.place);
  if (earlier) {
    // Restart the failed work with this request's options, but keep its own claim and delivery state.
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
