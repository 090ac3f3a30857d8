import { READ_PRIORITY } from "../../db/pending-reads.js";
import { spellCommands } from "../../delivery/spelling.js";
import { deriveId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import { timeOfPosition } from "../../domain/message.js";
import { idOfMemory, type Mirror } from "../../domain/mirror.js";
import { channelOf, type Place } from "../../domain/place.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import { ADMINS_ONLY, type PermissionRule } from "../../engine/permission.js";
import type { RequestContext } from "../../engine/request-context.js";
import { isPlatformFailure } from "../../platforms/platform-error.js";
import { UserError } from "../../support/errors.js";
import { pluralize } from "../../support/text.js";
import { daysAgo } from "../../support/time.js";
import { requireReadableChannel } from "../mirror/access.js";
import { newMemoryScan } from "../mirror/new-scan.js";
import { deleteMirror } from "../mirror/remove.js";
import { rememberConversations } from "../mirror/stored-messages.js";
import { describeMemory } from "./status.js";

/** A direct chat's memory holds only its person's own conversations, so they may switch it themselves. */
export const MAY_SWITCH_MEMORY: PermissionRule = {
  who: "Admins, or anyone in their own direct chat",
  allows: (ctx) => ctx.place.direct || ctx.isAdmin(),
  refusal: ADMINS_ONLY.refusal,
};

/** Turns on the memory of the request's channel or direct chat. Each step is safe to repeat. */
export async function turnMemoryOn(ctx: RequestContext): Promise<CommandResult> {
  const { store } = ctx.services;
  const existing = await store.mirrors.get(idOfMemory(ctx.place));
  const createdAt = timeOfPosition(ctx.position);
  // A memory with this request's time is its own, from a run that was interrupted.
  if (existing && +existing.createdAt !== +createdAt) {
    if (existing.failure) await readBack(ctx, existing);
    return describeMemory(ctx);
  }
  const retention = (await ctx.settings()).get("retention");
  const memory = { _id: idOfMemory(ctx.place), place: channelOf(ctx.place), createdAt };
  if (ctx.place.direct) {
    const ofChat = { ...memory, since: retention ? daysAgo(retention) : new Date(0) };
    await store.mirrors.insert(ofChat);
    await rememberConversations(store, ofChat);
    return privateReply(
      "Memory is on. My answers in this chat can now draw on our earlier conversations. `/quorum memory off` ends that.",
    );
  }
  if (ctx.place.privateThread)
    throw new UserError(
      "Memory is for a whole channel, and never holds a private thread. Run this in the channel.",
    );
  const days = Math.min(LIMITS.memoryDays, retention ?? LIMITS.memoryDays);
  const ofChannel = { ...memory, since: daysAgo(days) };
  await requireReadableChannel(ctx);
  await announce(ctx, days);
  await store.mirrors.insert(ofChannel);
  await store.pendingReads.add([newMemoryScan(ofChannel, new Date(), READ_PRIORITY.backfill)]);
  return {
    ...privateReply(
      `Memory is on here. I am reading back ${pluralize(days, "day")} in the background, and \`/quorum admin memory\` shows how far I have got.`,
    ),
    followUp: () => rememberConversations(store, ofChannel),
  };
}

/** Reads a channel again after that has failed, as when the bot had been removed from it. */
async function readBack(ctx: RequestContext, memory: Mirror): Promise<void> {
  const { mirrors, pendingReads } = ctx.services.store;
  await requireReadableChannel(ctx);
  await pendingReads.add([newMemoryScan(memory, new Date(), READ_PRIORITY.backfill)]);
  await mirrors.clearProblems(memory._id);
}

/** Tells the channel that memory is on. Nothing is stored unless people can be told. */
async function announce(ctx: RequestContext, days: number): Promise<void> {
  const body = `Memory is on: I now keep this channel's messages and public threads, starting ${pluralize(days, "day")} back, to answer questions asked here.`;
  const post = (place: Place): Promise<unknown> =>
    ctx.sender.postOnce(place, spellCommands({ body }, ctx.platform, true), deriveId(ctx.id, "memory"), {
      userId: ctx.user.id,
      triedSince: ctx.triedSince,
    });
  await post(channelOf(ctx.place))
    // A forum takes posts only in its threads.
    .catch((error) =>
      ctx.place.threadId && isPlatformFailure(error, "refused") ? post(ctx.place) : Promise.reject(error),
    )
    .catch((error) => {
      if (!isPlatformFailure(error, "refused", "gone")) throw error;
      throw new UserError(`Memory stays off, because I cannot tell this channel about it. ${error.message}`);
    });
}

/** Asks whether to turn memory off, since that deletes it. */
export async function confirmMemoryOff(ctx: RequestContext): Promise<CommandResult> {
  const { mirrors, mirroredMessages } = ctx.services.store;
  const memory = await mirrors.get(idOfMemory(ctx.place));
  if (!memory) return describeMemory(ctx);
  const count = await mirroredMessages.count({ mirrorId: memory._id });
  const body = `Turn memory off here? That deletes its ${pluralize(count, "message")} for good. The chat itself and my conversations stay as they are.`;
  return { kind: "receipt", cards: [{ body, buttons: [ctx.button("memoryOff", memory._id)] }] };
}

export async function turnMemoryOff(ctx: RequestContext): Promise<string> {
  await deleteMirror(ctx.services.store, idOfMemory(ctx.place));
  return "Memory is off here, and what was stored only for it has been deleted.";
}
