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
/** How far Discord's clock, which ids encode, may differ from this machine's clock. */
const CLOCK_SKEW_MS = 60_000;

/** Returns whether the timestamp in a Discord id is at or after `since`, allowing for clock skew. */
export const isCreatedSince = (id: string, since: Date): boolean =>
  SnowflakeUtil.timestampFrom(id) >= since.getTime() - CLOCK_SKEW_MS;

/**
 * Yields a channel's messages, newest first, fetching pages as needed. `nextPageSize` is called before each
 * page, and returns how many more messages the caller can use.
 */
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

/**
 * Returns a channel's messages since a time, oldest first, and at most the newest `MAX_CATCH_UP_MESSAGES`.
 */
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

/**
 * Returns the id of Quorum's post with this tag, made around `since` or later and not among `knownIds`.
 * Returns null if there is none. A tag is the sender's label for a post, encoded invisibly at the end of its
 * text.
 */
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

/**
 * Returns the newest `limit` messages of a place (a channel, thread or direct chat), oldest first and without
 * system notices, including a thread's starter message. If `before` is a message id, only earlier messages
 * are returned. Rejects if the bot may not read the history, or if Discord hides other people's messages.
 */
export async function readDiscordHistory(
  api: DiscordApi,
  directory: DiscordDirectory,
  place: Place,
  limit: number,
  before?: string,
): Promise<PastMessage[]> {
  const messages: APIMessage[] = [];
  let noticeCount = 0;
  // Pages grow with the number of notices seen, so that a long run of notices does not cost one call each.
  const nextPageSize = (): number => limit - messages.length + noticeCount;
  for await (const message of iterateNewestFirst(api, targetChannelId(place), nextPageSize, before)) {
    if (!isRegularDiscordMessage(message)) noticeCount++;
    else if (messages.push(message) >= limit) break;
  }
  if (messages.length + noticeCount === 0) await assertHistoryReadable(api, place, before);
  // A thread's starter message comes before all others, so add the starter if there is still room.
  const hasRoomForStarter = messages.length < limit && before !== place.threadId;
  const starter = hasRoomForStarter ? await fetchStarterMessage(api, directory, place) : null;
  if (starter && isRegularDiscordMessage(starter)) messages.push(starter);
  // Only a forum post's first message has its channel's id. The decoder takes the post's title from the
  // cached channel's name, and an archived post is not cached yet, so load it.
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

/**
 * Throws if a place that should have messages shows none. Without the Read Message History permission,
 * Discord returns an empty history instead of an error.
 */
async function assertHistoryReadable(api: DiscordApi, place: Place, before?: string): Promise<void> {
  // A thread reports its message count. In a channel, `before` is the id of a message known to be there.
  const hasMessages = place.threadId
    ? (await api.get<APIThreadChannel>(Routes.channel(place.threadId))).message_count
    : before;
  if (hasMessages && (await isHistoryEmpty(api, targetChannelId(place)))) {
    throw new PlatformError("refused", missingPermissionsMessage(["Read Message History"]));
  }
}

/**
 * Fetches the message that a thread was started from, which is in the parent channel and has the
 * thread's id. Returns null if that message is deleted, for a private thread, and for a forum post,
 * which contains its first message.
 */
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
