import { createHash } from "node:crypto";
import { type APIMessage, RESTJSONErrorCodes as Code, type REST, Routes } from "discord.js";
import type { Place } from "../../domain/place.js";
import type { Card, Reply } from "../platform.js";
import type { DiscordApi } from "./api.js";
import { renderDiscordCard } from "./cards.js";
import { hasDiscordCode } from "./errors.js";
import type { PermissionName } from "./permissions.js";
import { targetChannelId } from "./places.js";

/** Returns the tag for one card of a reply, which is the same whenever that card is sent for that request. */
export const toReplyTag = (requestKey: string, part: NonNullable<Reply["part"]>): string =>
  createHash("sha256")
    .update(JSON.stringify([requestKey, part]))
    .digest("hex")
    .slice(0, 25);

/**
 * Posts a card (a platform-neutral message) and returns the message's id. `tag` is an idempotency key, which
 * keeps a retry from posting twice. It is sent as the nonce, so that Discord ignores a retry that comes soon
 * afterwards, and hidden in the text, so that a later retry can search for the post first. Posting to an
 * archived thread unarchives the thread automatically.
 */
export async function postDiscordMessage(
  api: DiscordApi,
  place: Place,
  card: Card,
  tag: string,
  replyToId?: string,
): Promise<string> {
  const { body, files } = renderDiscordCard(card, tag);
  const message_reference = replyToId ? { message_id: replyToId, fail_if_not_exists: false } : undefined;
  const requiredPermissions: PermissionName[] = [
    place.threadId ? "Send Messages in Threads" : "Send Messages",
    "Embed Links",
  ];
  if (files) requiredPermissions.push("Attach Files");
  if (replyToId) requiredPermissions.push("Read Message History");
  const { id } = await api.call<APIMessage>(
    (rest) =>
      rest.post(Routes.channelMessages(targetChannelId(place)), {
        body: { ...body, message_reference, nonce: tag, enforce_nonce: true },
        files,
      }),
    requiredPermissions,
  );
  return id;
}

export function editDiscordMessage(
  api: DiscordApi,
  place: Place,
  messageId: string,
  card: Card,
): Promise<void> {
  const route = Routes.channelMessage(targetChannelId(place), messageId);
  return callUnarchivingThread(api, place, (rest) => rest.patch(route, renderDiscordCard(card)));
}

export function deleteDiscordMessage(api: DiscordApi, place: Place, messageId: string): Promise<void> {
  return callUnarchivingThread(api, place, (rest) =>
    rest.delete(Routes.channelMessage(targetChannelId(place), messageId)),
  );
}

/**
 * Makes a call and, if Discord refuses because the thread is archived, unarchives the thread and calls again.
 */
async function callUnarchivingThread(
  api: DiscordApi,
  place: Place,
  change: (rest: REST) => Promise<unknown>,
): Promise<void> {
  try {
    await api.call(change);
  } catch (error) {
    if (!hasDiscordCode(error, Code.InvalidActionOnArchivedThread)) throw error;
    await api.call(
      (rest) => rest.patch(Routes.channel(targetChannelId(place)), { body: { archived: false } }),
      ["Send Messages in Threads", "Manage Threads"],
    );
    await api.call(change);
  }
}
