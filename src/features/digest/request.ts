import type { Store } from "../../db/store.js";
import { type ConversationId, deriveId, type MessageId } from "../../domain/ids.js";
import { type Digest, timeOfPosition } from "../../domain/message.js";
import type { MessageFields } from "../../domain/new-message.js";
import type { Place } from "../../domain/place.js";
import type { CommandResult } from "../../engine/command-result.js";
import { checkFocus } from "../../engine/condense.js";
import { newWork } from "../../engine/new-work.js";
import type { RequestContext } from "../../engine/request-context.js";
import { requestOnce } from "../../engine/request-once.js";
import { UserError } from "../../support/errors.js";
import { startConversationForWork } from "../conversations/conversations.js";
import { requireReadableChannel } from "../mirror/access.js";
import { replyWithDigest } from "./follow-up.js";
import { parseSince } from "./period.js";
import { timeZoneOfAsker } from "./time-zone.js";
import { DIGEST_WORK } from "./work.js";

export interface DigestRequest {
  /** The start of the period, as the person typed it. */
  since?: string;
  focus?: string;
  share: boolean;
}

export function requireChannel({ place }: RequestContext): void {
  if (place.direct)
    throw new UserError("A digest summarises a channel, so run this in one. `/compact` recaps this chat.");
}

/** Starts a digest of the request's channel. */
export async function requestDigest(
  ctx: RequestContext,
  { since: typed, focus, share }: DigestRequest,
): Promise<CommandResult | undefined> {
  requireChannel(ctx);
  checkFocus(focus);
  const { store } = ctx.services;
  const _id = deriveId<MessageId>(ctx.id, "digest");
  // After a crash, the request only has to go on waiting for the digest that it has started.
  const started = ctx.triedSince && (await store.messages.getMessage(ctx.place.workspaceId, _id, "digest"));
  if (started) return replyWithDigest(ctx, started, true);
  const timeZone = await timeZoneOfAsker(ctx);
  const until = timeOfPosition(ctx.position);
  const since = parseSince(typed, until, timeZone);
  const model = (await ctx.catalog()).summaryModel();
  await ctx.countTowardRateLimit();
  await requireReadableChannel(ctx);
  if ((await ctx.platform.mayReadHistory?.(ctx.place, ctx.user.id)) === false)
    throw new UserError("You may not read this channel's history, so I cannot summarise it for you.");
  const digest = await prepareDigest(store, ctx.place, {
    _id,
    author: ctx.user,
    position: ctx.position,
    model,
    since,
    until,
    timeZone,
    focus,
    audience: share ? "channel" : "asker",
  });
  await requestOnce(ctx, DIGEST_WORK, digest);
  return replyWithDigest(ctx, digest);
}

/** Starts a digest's conversation, and returns the digest for the caller to store. */
export async function prepareDigest(
  store: Store,
  place: Place,
  fields: Omit<MessageFields<Digest>, "kind">,
): Promise<Digest> {
  const _id = deriveId<ConversationId>(fields._id, "conversation");
  await startConversationForWork(store, { _id, place, title: "Digest", starter: fields.author });
  return newWork<Digest>({ _id, place }, { ...fields, kind: "digest" });
}
