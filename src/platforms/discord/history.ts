import {
  type APIMessage,
  type APIThreadChannel,
  RESTJSONErrorCodes as Code,
  Routes,
  SnowflakeUtil,
} from "discord.js";
import type { PastMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import type { BackgroundRead } from "../platform.js";
import { PlaceGoneError, PlatformError } from "../platform-error.js";
import { HIDDEN_CONTENT_MESSAGE } from "./advice.js";
import type { DiscordApi } from "./api.js";
import { toInvisibleTag } from "./cards.js";
import { DiscordDecoder, isRegularDiscordMessage } from "./decode.js";
import type { DiscordDirectory } from "./directory.js";
import { hasDiscordCode, missingPermissionsMessage, nullIfGone } from "./errors.js";
import { DISCORD_READ_LIMIT } from "./limits.js";
import { isForum, targetChannelId } from "./places.js";

export const MAX_PAGE_SIZE = 100;
/**
 * The most messages read from one channel when Quorum catches up, that is, looks for messages that were
 * written while it was disconnected from Discord.
 */
const MAX_CATCH_UP_MESSAGES = 1000;
/**
 * A Discord id contains its creation time by Discord's clock. This is how far that clock may differ from this
 * machine's.
 */
const CLOCK_SKEW_MS = 60_000;

/** Returns whether the timestamp in a Discord id is at or after `since`, allowing for clock skew. */
export const isCreatedSince = (id: string, since: Date): boolean =>
  SnowflakeUtil.timestampFrom(id) >= since.getTime() - CLOCK_SKEW_MS;

interface PagingOptions {
  nextPageSize?: () => number;
  before?: string;
  background?: BackgroundRead;
}

/**
 * Yields a channel's messages, newest first, fetching pages until the history ends or the caller stops
 * iterating. `nextPageSize` is called before each fetch and returns how many messages to request, so that a
 * caller who needs only a few does not download a full page. If `before` is a message id, only earlier
 * messages are yielded.
 */
async function* iterateNewestFirst(
  api: DiscordApi,
  channelId: string,
  { nextPageSize = (): number => MAX_PAGE_SIZE, before, background }: PagingOptions = {},
): AsyncGenerator<APIMessage> {
  const query: Record<string, string> = before ? { before } : {};
  for (;;) {
    const limit = Math.min(nextPageSize(), MAX_PAGE_SIZE);
    const fetchPage = (): Promise<APIMessage[]> =>
      api.get(Routes.channelMessages(channelId), { ...query, limit: String(limit) }, [
        "Read Message History",
      ]);
    const page = await api.readLimiter.read(DISCORD_READ_LIMIT, fetchPage, background).catch((error) => {
      throw hasDiscordCode(error, Code.UnknownChannel) ? new PlaceGoneError(error.message) : error;
    });
    yield* page;
    const oldest = page[limit - 1];
    if (!oldest) return;
    query.before = oldest.id;
  }
}

export async function isHistoryEmpty(api: DiscordApi, channelId: string): Promise<boolean> {
  return Boolean((await iterateNewestFirst(api, channelId, { nextPageSize: () => 1 }).next()).done);
}

/**
 * Returns the messages written in a channel since a time, oldest first, so that Quorum can handle those that
 * it missed while disconnected. If there are more than `MAX_CATCH_UP_MESSAGES`, the oldest are left out.
 */
export async function readDiscordHistorySince(
  api: DiscordApi,
  channelId: string,
  since: Date,
  background: BackgroundRead,
): Promise<APIMessage[]> {
  const messages: APIMessage[] = [];
  for await (const message of iterateNewestFirst(api, channelId, { background })) {
    if (!isCreatedSince(message.id, since) || messages.push(message) === MAX_CATCH_UP_MESSAGES) break;
  }
  return messages.reverse();
}

/**
 * Looks for a post whose sending got no response, so that Quorum does not post it twice. `tag` is the
 * idempotency key that Quorum gave the post and hid in zero-width characters at the end of its text. Returns
 * the id of a post with that tag made around `since` or later, or null. Posts in `knownIds`, which the caller
 * already knows about, are skipped.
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
 * Returns the newest `limit` messages of a place (a channel, thread or direct chat), oldest first. System
 * notices, such as "Ann pinned a message", are left out. If `before` is a message id, only earlier messages
 * are returned. Rejects if the bot may not read the history, or if Discord hides other people's messages from
 * the bot.
 */
export async function readDiscordHistory(
  api: DiscordApi,
  directory: DiscordDirectory,
  place: Place,
  limit: number,
  before?: string,
  background?: BackgroundRead,
): Promise<PastMessage[]> {
  const messages: APIMessage[] = [];
  let noticeCount = 0;
  // Notices are discarded, so request the messages still needed plus one for each notice seen so far. Pages
  // then grow during a long run of notices, which would otherwise cost one call for each notice.
  const nextPageSize = (): number => limit - messages.length + noticeCount;
  for await (const message of iterateNewestFirst(api, targetChannelId(place), {
    nextPageSize,
    before,
    background,
  })) {
    if (!isRegularDiscordMessage(message)) noticeCount++;
    else if (messages.push(message) >= limit) break;
  }
  if (messages.length + noticeCount === 0) await assertHistoryReadable(api, place, before);
  // A thread can be started from a message in its parent channel. People see that "starter" at the top of the
  // thread, but the thread's history omits it, so fetch it separately if `limit` leaves room. The starter has
  // the same id as the thread, so if `before` is that id, the caller wants only messages older than the
  // starter.
  const hasRoomForStarter = messages.length < limit && before !== place.threadId;
  const starter = hasRoomForStarter ? await fetchStarterMessage(api, directory, place) : null;
  if (starter && isRegularDiscordMessage(starter)) messages.push(starter);
  // A forum post is a thread whose first message has the same id as the thread (`channel_id`). The decoder
  // adds the post's title to that message, and reads the title from `directory`'s cache of channels. An
  // archived post may not be in that cache, so load it now.
  if (messages.some(({ id, channel_id }) => id === channel_id))
    await directory.getChannel(targetChannelId(place));

  const decoder = new DiscordDecoder(await api.identify(), directory);
  if (
    messages.some(
      (message) => decoder.isContentHidden(message, place.direct) && !decoder.addressesBot(message),
    )
  ) {
    throw new PlatformError("refused", HIDDEN_CONTENT_MESSAGE);
  }
  return messages.reverse().map((message) => decoder.decodeMessage(message, place.direct));
}

/**
 * Called after a read that returned nothing, and throws if the cause is a missing permission. Without Read
 * Message History, Discord returns an empty history instead of an error, so the only sign is that a place
 * known to have messages shows none.
 */
async function assertHistoryReadable(api: DiscordApi, place: Place, before?: string): Promise<void> {
  // A thread reports its message count. A channel does not, but if the caller passed `before`, the channel
  // holds at least the message with that id.
  const hasMessages = place.threadId
    ? (await api.get<APIThreadChannel>(Routes.channel(place.threadId))).message_count
    : before;
  if (hasMessages && (await isHistoryEmpty(api, targetChannelId(place)))) {
    throw new PlatformError("refused", missingPermissionsMessage(["Read Message History"]));
  }
}

/**
 * Fetches the message that a thread was started from, which is in the parent channel and has the same id as
 * the thread. Returns null if that message was deleted. Also returns null for private threads and forum
 * posts, which are not started from a message in the parent channel.
 */
async function fetchStarterMessage(
  api: DiscordApi,
  directory: DiscordDirectory,
  place: Place,
): Promise<APIMessage | null> {
  if (!place.threadId || place.privateThread) return null;
  if (isForum(await directory.getChannel(place.channelId))) return null;
  return api
    .get<APIMessage>(Routes.channelMessage(place.channelId, place.threadId), {}, ["Read Message History"])
    .catch(nullIfGone);
}
