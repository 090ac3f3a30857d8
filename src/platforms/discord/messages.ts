import { type APIMessage, RESTJSONErrorCodes as Code, type REST, Routes } from "discord.js";
import type { Place } from "../../domain/place.js";
import type { Card } from "../platform.js";
import type { DiscordApi } from "./api.js";
import { renderDiscordCard } from "./cards.js";
import { hasCode } from "./errors.js";
import type { Permission } from "./permissions.js";
import { targetOf } from "./places.js";

/** Sending reopens an archived thread by itself. */
export async function post(
  api: DiscordApi,
  place: Place,
  card: Card,
  tag: string,
  replyTo?: string,
): Promise<string> {
  const { body, files } = renderDiscordCard(card, tag);
  const message_reference = replyTo ? { message_id: replyTo, fail_if_not_exists: false } : undefined;
  const needs: Permission[] = [place.threadId ? "Send Messages in Threads" : "Send Messages", "Embed Links"];
  if (files) needs.push("Attach Files");
  if (replyTo) needs.push("Read Message History");
  const { id } = await api.call<APIMessage>(
    (rest) =>
      rest.post(Routes.channelMessages(targetOf(place)), {
        body: { ...body, message_reference, nonce: tag, enforce_nonce: true },
        files,
      }),
    needs,
  );
  return id;
}

export function edit(api: DiscordApi, place: Place, messageId: string, card: Card): Promise<void> {
  const route = Routes.channelMessage(targetOf(place), messageId);
  return reopening(api, place, (rest) => rest.patch(route, renderDiscordCard(card)));
}

export function remove(api: DiscordApi, place: Place, messageId: string): Promise<void> {
  return reopening(api, place, (rest) => rest.delete(Routes.channelMessage(targetOf(place), messageId)));
}

async function reopening(
  api: DiscordApi,
  place: Place,
  change: (rest: REST) => Promise<unknown>,
): Promise<void> {
  try {
    await api.call(change);
  } catch (error) {
    if (!hasCode(error, Code.InvalidActionOnArchivedThread)) throw error;
    await api.call(
      (rest) => rest.patch(Routes.channel(targetOf(place)), { body: { archived: false } }),
      ["Send Messages in Threads", "Manage Threads"],
    );
    await api.call(change);
  }
}
