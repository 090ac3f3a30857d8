import type { Place } from "../../src/domain/place.js";
import type { BackgroundRead, HistoryPage, HistoryPeriod, Platform } from "../../src/platforms/platform.js";

export const ago = (hours: number) => new Date(Date.now() - Math.round(hours * 3_600_000));

/** Reads a period to its end. Returns each message once, oldest first. */
export async function readAll(
  platform: Platform,
  place: Place,
  period: HistoryPeriod,
  from?: string,
  background?: BackgroundRead,
) {
  const pages: HistoryPage[] = [];
  let cursor = from;
  do {
    pages.push(await platform.readPeriod(place, period, cursor, background));
    cursor = pages.at(-1).nextCursor;
  } while (cursor);
  const byId = new Map(pages.flatMap((page) => page.messages.map((message) => [message.messageId, message])));
  const messages = [...byId.keys()].sort().map((id) => byId.get(id));
  const threads = pages.flatMap((page) => page.threads);
  return {
    messages,
    texts: messages.map(({ text }) => text),
    threads,
    threadIds: [...new Set(threads.map(({ threadId }) => threadId))].sort(),
    mayLackThreads: pages.some((page) => page.mayLackThreads),
  };
}
