import type { CommandResult } from "../../engine/command-result.js";
import { privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { Services } from "../../engine/services.js";
import { parseStoredSetting } from "../../settings/settings.js";
import { invalidValueError, readCount } from "../../settings/values.js";
import { UserError } from "../../support/errors.js";
import { pluralize } from "../../support/text.js";
import { daysAgo } from "../../support/time.js";
import { deleteAbandonedMirrors } from "../digest/work.js";
import { trimMemories } from "../memory/retention.js";
import { expireApprovals } from "../tools/approval.js";
import { WORK_KINDS } from "../work/kinds.js";
import { eraseConversation, purgeConversationData } from "./forget.js";

export const CLEAN_UP_JOB = "clean-up";
export const CLEAN_UP_INTERVAL = "5 minutes";

const BATCH_SIZE = 100;

/**
 * Runs the periodic clean-up job. It expires tool approvals and offers of trials, and erases conversations
 * that have been idle for longer than their workspace's retention period, and remembered messages as old. It
 * also purges erased conversations a second time, to catch writes that were in flight during the first purge.
 */
export async function runCleanUpJob(services: Services): Promise<void> {
  const { store, log } = services;
  await expireApprovals(services, WORK_KINDS.chat);
  await deleteAbandonedMirrors(store);
  // After a day, no request is left to send such a digest, and nobody can delete it in the chat.
  for (const { conversationId } of await store.messages.listUnpostedDigests(daysAgo(1), BATCH_SIZE))
    await eraseConversation(store, conversationId);
  await drainInBatches(
    () => store.conversations.listExpiredOffers(BATCH_SIZE),
    ({ _id }) => eraseConversation(store, _id),
  );
  for (const row of await store.settings.listByName("retention")) {
    try {
      const idleSince = daysAgo(parseStoredSetting("retention", row));
      await drainInBatches(
        () => store.conversations.listIdleSince(row.workspaceId, idleSince, BATCH_SIZE),
        ({ _id }) => eraseConversation(store, _id, { idleSince }),
      );
      await trimMemories(store, row.workspaceId, idleSince);
    } catch (err) {
      if (!(err instanceof UserError)) throw err;
      log.warn({ workspaceId: row.workspaceId }, "the stored retention is malformed, so nothing is removed");
    }
  }
  await drainInBatches(
    () => store.conversations.listToPurge(BATCH_SIZE),
    async ({ _id }) => {
      await purgeConversationData(store, _id);
      await store.conversations.markPurged(_id);
    },
  );
}

/**
 * Handles items until `list` returns none, so `handle` must take each item off the list. Items are handled
 * one at a time, so that people's requests are not crowded out.
 */
async function drainInBatches<T>(
  list: () => Promise<T[]>,
  handle: (item: T) => Promise<void>,
): Promise<void> {
  for (let batch = await list(); batch.length > 0; batch = await list()) {
    for (const item of batch) await handle(item);
  }
}

const MAX_DAYS = 36_500;

/**
 * Parses a typed retention period. Returns undefined for "keep everything", and throws a UserError for
 * invalid input.
 */
export function parseRetentionDays(typed: string): number | undefined {
  if (/^(?:off|none|never|forever|clear)$/i.test(typed)) return undefined;
  // 0 is refused because it could mean "keep nothing" or "no limit", and the first cannot be undone.
  if (!/^[1-9][\d,]*\s*(?:d|days?)?$/i.test(typed))
    throw invalidValueError("days", typed, "it must be a whole number above 0, or off");
  const days = readCount(typed.replace(/\s*d\w*$/i, ""), "days");
  if (days > MAX_DAYS) throw invalidValueError("days", typed, "to keep everything, say off");
  return days;
}

export const describeRetention = (days: number | undefined): CommandResult =>
  privateReply(
    days
      ? `A conversation is forgotten ${pluralize(days, "day")} after its last activity, and a channel's memory keeps a message for as long.`
      : "Everything is kept.",
  );

export async function setRetention(ctx: RequestContext, days: number | undefined): Promise<CommandResult> {
  await (await ctx.settings()).put("workspace", "retention", "", days);
  if (days) await ctx.services.jobs.now(CLEAN_UP_JOB, {});
  return describeRetention(days);
}
