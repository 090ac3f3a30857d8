import {
  type APIThreadChannel,
  ChannelType,
  type RESTGetAPIChannelThreadsArchivedPublicResult,
  type RESTGetAPIGuildThreadsResult,
  Routes,
} from "discord.js";
import type { Place } from "../../domain/place.js";
import type { HistoryPage, HistoryPeriod } from "../platform.js";
import type { DiscordApi } from "./api.js";
import { guildIdOf } from "./places.js";
import { idAfter, isIdBefore, timeOfId } from "./snowflakes.js";

const ARCHIVE_PAGE_SIZE = 100;

/**
 * The steps of a search for a channel's threads, in order. The active threads are listed twice, because a
 * thread can be archived or reopened between two steps. `before` is the archive time of the last thread that
 * was listed.
 */
export interface ThreadSearchStep {
  list: "active" | "archived" | "reopened";
  before?: string;
}

/**
 * Makes one read in search of a channel's public threads that may have messages in a period. Returns those
 * that it found, and the next step unless this was the last.
 */
export async function searchDiscordThreads(
  api: DiscordApi,
  place: Place,
  period: HistoryPeriod,
  { list, before }: ThreadSearchStep,
): Promise<{ threads: HistoryPage["threads"]; next?: ThreadSearchStep }> {
  if (list !== "archived") {
    const active = await api.get<RESTGetAPIGuildThreadsResult>(Routes.guildActiveThreads(guildIdOf(place)));
    const threads = selectThreads(active.threads as APIThreadChannel[], place, period);
    return { threads, ...(list === "active" && { next: { list: "archived" } }) };
  }
  const page = await api.get<RESTGetAPIChannelThreadsArchivedPublicResult>(
    Routes.channelThreads(place.channelId, "public"),
    { limit: String(ARCHIVE_PAGE_SIZE), ...(before && { before }) },
    ["Read Message History"],
  );
  const archived = page.threads as APIThreadChannel[];
  // The most recently archived come first, and a thread has no message from after it was archived.
  const lastTime = archived.at(-1)?.thread_metadata?.archive_timestamp;
  const hasMore = page.has_more && lastTime && new Date(lastTime) >= period.since;
  return {
    threads: selectThreads(archived, place, period),
    next: hasMore ? { list: "archived", before: lastTime } : { list: "reopened" },
  };
}

function selectThreads(
  threads: APIThreadChannel[],
  { channelId }: Place,
  period: HistoryPeriod,
): HistoryPage["threads"] {
  return threads.flatMap(({ id, type, parent_id: parentId, last_message_id: lastId }) => {
    if (parentId !== channelId || type === ChannelType.PrivateThread) return [];
    const beganLater = period.until && BigInt(id) >= BigInt(idAfter(period.until));
    return lastId && !isIdBefore(lastId, period) && !beganLater
      ? { threadId: id, activeAt: timeOfId(lastId) }
      : [];
  });
}
