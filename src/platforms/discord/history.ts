import { type APIMessage, type APIThreadChannel, ChannelType, Routes, SnowflakeUtil } from "discord.js";
import type { PastMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import { PlatformError } from "../platform.js";
import { INTENT_ADVICE } from "./advice.js";
import type { DiscordApi } from "./api.js";
import { toInvisibleTag } from "./cards.js";
import { DiscordDecoder, isRegularDiscordMessage } from "./decode.js";
import type { DiscordDirectory } from "./directory.js";
import { missingPermissionsMessage, nullIfGone } from "./errors.js";
import { targetChannelId } from "./places.js";

const MAX_PAGE_SIZE = 100;
const MAX_CATCH_UP_MESSAGES = 1000;
/** Ids carry Discord's clock, and `since` is read from ours. */
const CLOCK_SKEW_MS = 60_000;

export const isCreatedSince = (id: string, since: Date): boolean =>
  SnowflakeUtil.timestampFrom(id) >= since.getTime() - CLOCK_SKEW_MS;

/** `wanted` is asked before each page how many more messages are of use. */
async function* iterateNewestFirst(
  api: DiscordApi,
  channelId: string,
  nextPageSize = (): number => MAX_PAGE_SIZE,
  before?: string,
): AsyncGenerator<APIMessage> {
  const query: Record<string, string> = before ? { before } : {};
  for (;;) {
    const limit = Math.min(nextPageSize(), MAX_PAGE_SIZE);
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

export async function isHistoryEmpty(api: DiscordApi, channelId: string): Promise<boolean> {
  return Boolean((await iterateNewestFirst(api, channelId, () => 1).next()).done);
}

/** Oldest first, and the newest if there are very many. */
export async function readDiscordHistorySince(
  api: DiscordApi,
  channelId: string,
  since: Date,
): Promise<APIMessage[]> {
  const messages: APIMessage[] = [];
  for await (const message of iterateNewestFirst(api, channelId)) {
    if (!isCreatedSince(message.id, since) || messages.push(message) === MAX_CATCH_UP_MESSAGES) break;
  }
  return messages.reverse();
}

export async function findTaggedDiscordPost(
  api: DiscordApi,
  channelId: string,
  tag: string,
  since: Date,
  knownIds: string[] = [],
): Promise<string | null> {
  const { botId } = await api.identify();
  const invisibleTag = toInvisibleTag(tag);
  for await (const { id, author, content } of iterateNewestFirst(api, channelId)) {
    if (!isCreatedSince(id, since)) break;
    if (author.id === botId && content.endsWith(invisibleTag) && !knownIds.includes(id)) return id;
  }
  return null;
}

export async function readDiscordHistory(
  api: DiscordApi,
  directory: DiscordDirectory,
  place: Place,
  limit: number,
  before?: string,
): Promise<PastMessage[]> {
  const messages: APIMessage[] = [];
  let noticeCount = 0;
  // Pages grow with the notices met, so that a long run of them does not take a call each.
  const nextPageSize = (): number => limit - messages.length + noticeCount;
  for await (const message of iterateNewestFirst(api, targetChannelId(place), nextPageSize, before)) {
    if (!isRegularDiscordMessage(message)) noticeCount++;
    else if (messages.push(message) >= limit) break;
  }
  if (messages.length + noticeCount === 0) await assertHistoryReadable(api, place, before);
  const reachesRoot = messages.length < limit && before !== place.threadId;
  const starter = reachesRoot ? await fetchStarterMessage(api, directory, place) : null;
  if (starter && isRegularDiscordMessage(starter)) messages.push(starter);
  // A forum post's title is its thread's name, which is not known yet if the post was archived.
  if (messages.some(({ id, channel_id }) => id === channel_id))
    await directory.getChannel(targetChannelId(place));

  const decoder = new DiscordDecoder(await api.identify(), directory);
  if (
    messages.some(
      (message) => decoder.isContentHidden(message, place.direct) && !decoder.addressesBot(message),
    )
  ) {
    throw new PlatformError("refused", `Discord hides other people's messages from me. ${INTENT_ADVICE}`);
  }
  return messages.reverse().map((message) => decoder.decodeMessage(message, place.direct));
}

/** Without the permission to read it, Discord answers with an empty history and no error. */
async function assertHistoryReadable(api: DiscordApi, place: Place, before?: string): Promise<void> {
  const hasMessages = place.threadId
    ? (await api.get<APIThreadChannel>(Routes.channel(place.threadId))).message_count
    : before;
  if (hasMessages && (await isHistoryEmpty(api, targetChannelId(place)))) {
    throw new PlatformError("refused", missingPermissionsMessage(["Read Message History"]));
  }
}

/** It stands in the parent channel, under the thread's id. A forum post holds its own. */
async function fetchStarterMessage(
  api: DiscordApi,
  directory: DiscordDirectory,
  place: Place,
): Promise<APIMessage | null> {
  if (!place.threadId || place.privateThread) return null;
  const { type } = await directory.getChannel(place.channelId);
  if (type === ChannelType.GuildForum || type === ChannelType.GuildMedia) return null;
  return api
    .get<APIMessage>(Routes.channelMessage(place.channelId, place.threadId), {}, ["Read Message History"])
    .catch(nullIfGone);
}
