import type { ChannelMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import type { BackgroundRead, HistoryPage, HistoryPeriod } from "../platform.js";
import { PlatformError } from "../platform-error.js";
import type { SlackApi } from "./api.js";
import { slackMessageContent } from "./content.js";
import { SlackDecoder } from "./decode.js";
import type { SlackDirectory } from "./directory.js";
import { fetchSlackPage, type SlackRange, toSlackTs } from "./history.js";
import { fromSlackTs, isQuorumMessage, isRegularSlackMessage, type SlackMessage } from "./messages.js";

/** The largest page that Slack recommends. */
const PAGE_SIZE = 200;
/**
 * The largest page that Slack allows. It spares reads while someone waits, but blocks the process for longer.
 */
const AWAITED_PAGE_SIZE = 999;
/**
 * How many messages from before a period are searched for threads with replies in it. Slack cannot list a
 * channel's active threads: only a thread's root shows its `latest_reply`.
 */
const MAX_OLDER_MESSAGES = 2000;

/** Where a read goes on. A cursor is this object as JSON, since Slack's own cursors expire. */
interface Position {
  /** The last message that was read: the newest in a thread, and the oldest in a channel. */
  ts: string;
  /** How many messages from before the period have been searched for threads. */
  olderCount?: number;
}

type UndecodedPage = Omit<HistoryPage, "messages"> & { messages: SlackMessage[] };

const toCursor = (position: Position): string => JSON.stringify(position);
const isBefore = (ts: string, { since }: HistoryPeriod): boolean => fromSlackTs(ts) < since;
const isAfter = (ts: string, { until }: HistoryPeriod): boolean =>
  until !== undefined && fromSlackTs(ts) > until;

/** Reads one page of a period of a channel's or a thread's history. See `Platform.readPeriod`. */
export async function readSlackPeriod(
  api: SlackApi,
  directory: SlackDirectory,
  place: Place,
  period: HistoryPeriod,
  cursor?: string,
  background?: BackgroundRead,
): Promise<HistoryPage> {
  const self = await api.identify();
  const position: Position | undefined = cursor ? JSON.parse(cursor) : undefined;
  const readPage = place.threadId ? readThreadPage : readChannelPage;
  const page = await readPage(api, place, period, position, background);
  const decoder = new SlackDecoder(self, directory, directory.createPacedLookUp(background));
  const messages = page.messages
    .filter((message) => isRegularSlackMessage(message) && !isQuorumMessage(message, self))
    .map((message) => toChannelMessage(decoder, message, place));
  const ownPostIds = page.messages.filter((message) => isQuorumMessage(message, self)).map(({ ts }) => ts);
  return { ...page, ownPostIds, messages: await Promise.all(messages) };
}

/** Reads a thread forwards. Its root is returned whenever it was written. */
async function readThreadPage(
  api: SlackApi,
  place: Place,
  period: HistoryPeriod,
  position?: Position,
  background?: BackgroundRead,
): Promise<UndecodedPage> {
  // `latest` is left out, because Slack's reference is unclear about the end from which it pages if both are
  // set.
  const oldest = position?.ts ?? toSlackTs(+period.since - 1);
  const { messages, continuesAfter } = await fetchRange(api, place, { oldest, limit: PAGE_SIZE }, background);
  return {
    messages: messages.filter(
      ({ ts }) => ts === place.threadId || !(isBefore(ts, period) || isAfter(ts, period)),
    ),
    threads: [],
    ...(continuesAfter &&
      !isAfter(continuesAfter, period) && { nextCursor: toCursor({ ts: continuesAfter }) }),
  };
}

/** Reads a channel backwards, to the start of the period or, in search of threads, beyond it. */
async function readChannelPage(
  api: SlackApi,
  place: Place,
  period: HistoryPeriod,
  position?: Position,
  background?: BackgroundRead,
): Promise<UndecodedPage> {
  const { since, until, withThreads } = period;
  const latest = position?.ts ?? (until && toSlackTs(+until + 1));
  // Given `oldest` without `latest`, Slack would page forwards.
  const oldest = latest && !withThreads ? toSlackTs(+since - 1) : undefined;
  const range = {
    oldest,
    latest,
    limit: withThreads && background?.isAwaited ? AWAITED_PAGE_SIZE : PAGE_SIZE,
  };
  const { messages, continuesAfter } = await fetchRange(api, place, range, background);
  const inPeriod = messages.filter(({ ts }) => !isBefore(ts, period));
  const threads = messages.flatMap(({ ts, thread_ts: threadId = ts, latest_reply: latestReply }) =>
    withThreads && latestReply && !isBefore(latestReply, period)
      ? { threadId, activeAt: fromSlackTs(latestReply) }
      : [],
  );
  const page = { messages: inPeriod, threads };
  if (!continuesAfter || (!withThreads && isBefore(continuesAfter, period))) return page;
  const olderCount = (position?.olderCount ?? 0) + messages.length - inPeriod.length;
  return olderCount < MAX_OLDER_MESSAGES
    ? { ...page, nextCursor: toCursor({ ts: continuesAfter, olderCount }) }
    : { ...page, mayLackThreads: true };
}

/**
 * Fetches the first messages of a range. If more follow, `continuesAfter` is the `ts` of the last in the
 * order of reading. Slack may send a page with no messages before the end, which gives no such `ts`, so it is
 * skipped.
 */
async function fetchRange(
  api: SlackApi,
  place: Place,
  range: SlackRange,
  background?: BackgroundRead,
): Promise<{ messages: SlackMessage[]; continuesAfter?: string }> {
  let cursor: string | undefined;
  do {
    const page = await fetchSlackPage(api, place, { ...range, cursor }, background);
    const messages = (page.messages ?? []) as SlackMessage[];
    cursor = page.response_metadata?.next_cursor;
    if (!page.has_more && !cursor) return { messages };
    // Every page of a thread repeats its root.
    const oldestFirst = messages
      .map(({ ts }) => ts)
      .filter((ts) => ts !== place.threadId)
      .sort((a, b) => Number(a) - Number(b));
    const continuesAfter = oldestFirst.at(place.threadId ? -1 : 0);
    if (continuesAfter) return { messages, continuesAfter };
  } while (cursor);
  throw new PlatformError("unknown", "Slack sent only a part of the history. Try again shortly.");
}

async function toChannelMessage(
  decoder: SlackDecoder,
  message: SlackMessage,
  readPlace: Place,
): Promise<ChannelMessage> {
  const { ts, thread_ts: threadTs = ts, edited } = message;
  // A root carries its own `ts` as `thread_ts`. A reply that was also sent to the channel carries its
  // thread's.
  const place = { ...readPlace, threadId: threadTs === ts ? null : threadTs };
  const decoded = await decoder.decodeMessage(message, place);
  // A bot may mention people in its cards.
  const { text, insets } = slackMessageContent(message);
  const mentioned = [text, ...insets.flatMap((embed) => (embed.kind === "alert" ? embed.text : []))]
    .flatMap((encoded) => decoder.mentionedPeople(encoded))
    .filter(({ id }) => id !== decoder.self.userId);
  return {
    ...decoded,
    place,
    mentions: [...new Map(mentioned.map((person) => [person.id, person])).values()],
    ...(edited?.ts && { editedAt: fromSlackTs(edited.ts) }),
  };
}
