import { type APIMessage, type APIThreadChannel, ChannelType, Routes, SnowflakeUtil } from "discord.js";
import type { PastMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import { PlatformError } from "../platform.js";
import { INTENT_ADVICE } from "./advice.js";
import type { DiscordApi } from "./api.js";
import { markOf } from "./cards.js";
import { Decoder, isSpoken } from "./decode.js";
import type { Directory } from "./directory.js";
import { missingPermissions, nullIfGone } from "./errors.js";
import { targetOf } from "./places.js";

const PAGE = 100;
/** Ids carry Discord's clock, and `since` is read from ours. */
const CLOCK_SKEW_MS = 60_000;

export const madeSince = (id: string, since: Date): boolean =>
  SnowflakeUtil.timestampFrom(id) >= since.getTime() - CLOCK_SKEW_MS;

export async function* newestFirst(api: DiscordApi, channelId: string): AsyncGenerator<APIMessage> {
  const query: Record<string, string> = { limit: String(PAGE) };
  for (;;) {
    const page = await api.get<APIMessage[]>(Routes.channelMessages(channelId), query, [
      "Read Message History",
    ]);
    yield* page;
    const oldest = page[PAGE - 1];
    if (!oldest) return;
    query.before = oldest.id;
  }
}

export async function findTagged(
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
  directory: Directory,
  place: Place,
  limit: number,
): Promise<PastMessage[]> {
  const messages: APIMessage[] = [];
  for await (const message of newestFirst(api, targetOf(place))) {
    if (isSpoken(message) && messages.push(message) >= limit) break;
  }
  if (messages.length === 0 && place.threadId) await checkReadable(api, place.threadId);
  const starter = messages.length < limit ? await starterOf(api, directory, place) : null;
  if (starter && isSpoken(starter)) messages.push(starter);

  const { botId, readsContent } = await api.identify();
  const decoder = new Decoder(botId, directory);
  const past = messages.reverse().map((message) => decoder.message(message, place.direct));
  const isBlank = ({ user, text, files, addressed }: PastMessage): boolean =>
    user.id !== botId && !addressed && !text && files.length === 0;
  if (!readsContent && past.some(isBlank)) {
    throw new PlatformError("refused", `Discord hides other people's messages from me. ${INTENT_ADVICE}`);
  }
  return past;
}

/** Without the permission to read it, Discord answers with an empty history and no error. */
async function checkReadable(api: DiscordApi, threadId: string): Promise<void> {
  const { message_count } = await api.get<APIThreadChannel>(Routes.channel(threadId));
  if (message_count && (await newestFirst(api, threadId).next()).done) {
    throw new PlatformError("refused", missingPermissions(["Read Message History"]));
  }
}

/** It stands in the parent channel, under the thread's id. A forum post holds its own. */
async function starterOf(api: DiscordApi, directory: Directory, place: Place): Promise<APIMessage | null> {
  if (!place.threadId || place.privateThread) return null;
  const { type } = await directory.channel(place.channelId);
  if (type === ChannelType.GuildForum || type === ChannelType.GuildMedia) return null;
  return api
    .get<APIMessage>(Routes.channelMessage(place.channelId, place.threadId), {}, ["Read Message History"])
    .catch(nullIfGone);
}
