import { type APIMessage, type APIThreadChannel, ChannelType, Routes, SnowflakeUtil } from "discord.js";
import type { PastMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import { PlatformError } from "../platform.js";
import { INTENT_ADVICE } from "./advice.js";
import type { DiscordApi } from "./api.js";
import { markOf } from "./cards.js";
import { DiscordDecoder, isRegularDiscordMessage } from "./decode.js";
import type { DiscordDirectory } from "./directory.js";
import { missingPermissions, nullIfGone } from "./errors.js";
import { targetOf } from "./places.js";

const PAGE = 100;
const MOST_MISSED = 1000;
/** Ids carry Discord's clock, and `since` is read from ours. */
const CLOCK_SKEW_MS = 60_000;

export const madeSince = (id: string, since: Date): boolean =>
  SnowflakeUtil.timestampFrom(id) >= since.getTime() - CLOCK_SKEW_MS;

/** `wanted` is asked before each page how many more messages are of use. */
async function* newestFirst(
  api: DiscordApi,
  channelId: string,
  wanted = (): number => PAGE,
  before?: string,
): AsyncGenerator<APIMessage> {
  const query: Record<string, string> = before ? { before } : {};
  for (;;) {
    const limit = Math.min(wanted(), PAGE);
    const page = await api.get<APIMessage[]>(
      Routes.channelMessages(channelId),
      { ...query, limit: String(limit) },
      ["Read Message History"],
    );
    yield* page;
    const oldest = page[limit - 1];
    if (!oldest) return;
    query.before = oldest.id;
  }
}

export async function showsNothing(api: DiscordApi, channelId: string): Promise<boolean> {
  return Boolean((await newestFirst(api, channelId, () => 1).next()).done);
}

/** Oldest first, and the newest if there are very many. */
export async function readDiscordHistorySince(
  api: DiscordApi,
  channelId: string,
  since: Date,
): Promise<APIMessage[]> {
  const messages: APIMessage[] = [];
  for await (const message of newestFirst(api, channelId)) {
    if (!madeSince(message.id, since) || messages.push(message) === MOST_MISSED) break;
  }
  return messages.reverse();
}

export async function findTaggedDiscordPost(
  api: DiscordApi,
  channelId: string,
  tag: string,
  since: Date,
  known: string[] = [],
): Promise<string | null> {
  const { botId } = await api.identify();
  const mark = markOf(tag);
  for await (const { id, author, content } of newestFirst(api, channelId)) {
    if (!madeSince(id, since)) break;
    if (author.id === botId && content.endsWith(mark) && !known.includes(id)) return id;
  }
  return null;
}

export async function readHistory(
  api: DiscordApi,
  directory: DiscordDirectory,
  place: Place,
  limit: number,
  before?: string,
): Promise<PastMessage[]> {
  const messages: APIMessage[] = [];
  let notices = 0;
  // Pages grow with the notices met, so that a long run of them does not take a call each.
  const wanted = (): number => limit - messages.length + notices;
  for await (const message of newestFirst(api, targetOf(place), wanted, before)) {
    if (!isRegularDiscordMessage(message)) notices++;
    else if (messages.push(message) >= limit) break;
  }
  if (messages.length + notices === 0) await checkReadable(api, place, before);
  const reachesRoot = messages.length < limit && before !== place.threadId;
  const starter = reachesRoot ? await starterOf(api, directory, place) : null;
  if (starter && isRegularDiscordMessage(starter)) messages.push(starter);
  // A forum post's title is its thread's name, which is not known yet if the post was archived.
  if (messages.some(({ id, channel_id }) => id === channel_id)) await directory.channel(targetOf(place));

  const decoder = new DiscordDecoder(await api.identify(), directory);
  if (messages.some((message) => decoder.isHidden(message, place.direct) && !decoder.callsBot(message))) {
    throw new PlatformError("refused", `Discord hides other people's messages from me. ${INTENT_ADVICE}`);
  }
  return messages.reverse().map((message) => decoder.message(message, place.direct));
}

/** Without the permission to read it, Discord answers with an empty history and no error. */
async function checkReadable(api: DiscordApi, place: Place, before?: string): Promise<void> {
  const hasMessages = place.threadId
    ? (await api.get<APIThreadChannel>(Routes.channel(place.threadId))).message_count
    : before;
  if (hasMessages && (await showsNothing(api, targetOf(place)))) {
    throw new PlatformError("refused", missingPermissions(["Read Message History"]));
  }
}

/** It stands in the parent channel, under the thread's id. A forum post holds its own. */
async function starterOf(
  api: DiscordApi,
  directory: DiscordDirectory,
  place: Place,
): Promise<APIMessage | null> {
  if (!place.threadId || place.privateThread) return null;
  const { type } = await directory.channel(place.channelId);
  if (type === ChannelType.GuildForum || type === ChannelType.GuildMedia) return null;
  return api
    .get<APIMessage>(Routes.channelMessage(place.channelId, place.threadId), {}, ["Read Message History"])
    .catch(nullIfGone);
}
