import type { ConversationsHistoryResponse, ConversationsRepliesResponse } from "@slack/web-api";
import { LIMITS } from "../../domain/limits.js";
import type { Place } from "../../domain/place.js";
import type { BackgroundRead } from "../platform.js";
import { isPlatformFailure, PlaceGoneError, PlatformError } from "../platform-error.js";
import type { SlackApi } from "./api.js";
import { withRateLimitRetry } from "./errors.js";
import { SLACK_READ_LIMITS } from "./limits.js";
import { isQuorumMessage, isRegularSlackMessage, type SlackMessage } from "./messages.js";
import { findTaggedUploadId } from "./uploads.js";

const PAGE_SIZE = 999;
/** How many extra messages to request, because system notices are filtered out afterwards. */
const EXTRA_FOR_NOTICES = 10;
/** The page size for reading a channel in search of messages that Quorum missed while disconnected. */
const CATCH_UP_PAGE_SIZE = 200;
const MAX_RETRIES_PER_PAGE = 3;
/** How far this machine's clock may differ from Slack's. */
const CLOCK_SKEW_MS = 5 * 60_000;

/**
 * Returns the newest `limit` messages of a place (a channel, thread or direct chat), oldest first and without
 * system notices. If `before` is a message's `ts`, only earlier messages are returned.
 */
export async function readLatestSlackMessages(
  api: SlackApi,
  place: Place,
  limit: number,
  before?: string,
  background?: BackgroundRead,
): Promise<SlackMessage[]> {
  // Messages are keyed by `ts` because every page of a thread repeats the thread's root.
  const messagesByTs = new Map<string, SlackMessage>();
  const range = {
    latest: before,
    limit: place.threadId ? PAGE_SIZE : Math.min(PAGE_SIZE, limit + EXTRA_FOR_NOTICES),
  };
  const isEarlier = ({ ts }: SlackMessage): boolean => !before || Number(ts) < Number(before);
  for await (const page of fetchPages(api, place, MAX_RETRIES_PER_PAGE, range, background)) {
    for (const message of page.filter(isRegularSlackMessage).filter(isEarlier))
      messagesByTs.set(message.ts, message);
    // A channel is paged from its newest message and can stop early. A thread is paged from its oldest.
    if (!place.threadId && messagesByTs.size >= limit) break;
  }
  const inOrder = [...messagesByTs.values()].sort((a, b) => Number(a.ts) - Number(b.ts));
  return inOrder.slice(Math.max(0, inOrder.length - limit));
}

/**
 * Returns a place's messages since a time, oldest first and including system notices, so that Quorum can
 * handle those that it missed while disconnected. Some older messages are returned too: in a thread its first
 * message, and in a channel the rest of the last page, which shows the caller which older threads have new
 * replies.
 */
export async function readSlackHistorySince(
  api: SlackApi,
  place: Place,
  since: Date,
  background: BackgroundRead,
): Promise<SlackMessage[]> {
  const messagesByTs = new Map<string, SlackMessage>();
  const oldest = toSlackTs(+since);
  for await (const page of fetchPages(
    api,
    place,
    0,
    place.threadId ? { oldest, limit: PAGE_SIZE } : { limit: CATCH_UP_PAGE_SIZE },
    background,
  )) {
    for (const message of page) messagesByTs.set(message.ts, message);
    if (!place.threadId && page.some(({ ts }) => Number(ts) < Number(oldest))) break;
  }
  return [...messagesByTs.values()].sort((a, b) => Number(a.ts) - Number(b.ts));
}

/** Converts a time to Slack's `ts` format: epoch seconds with six decimal places. */
export const toSlackTs = (epochMs: number): string => (Math.max(0, epochMs) / 1000).toFixed(6);

/**
 * Looks for a post whose sending got no response, so that it is not posted twice. Returns the id of Quorum's
 * post or upload with this tag, made around `since` or later and not among `knownIds`, or null. A tag is an
 * idempotency key, kept in the message's metadata or the uploaded file's title.
 */
export async function findTaggedSlackPost(
  api: SlackApi,
  place: Place,
  tag: string,
  since: Date,
  knownIds: string[] = [],
): Promise<string | null> {
  const self = await api.identify();
  const oldest = toSlackTs(+since - CLOCK_SKEW_MS);
  for await (const page of fetchPages(api, place, 0, { oldest, limit: PAGE_SIZE })) {
    for (const message of page.filter((candidate) => isQuorumMessage(candidate, self))) {
      const id = message.metadata?.event_payload?.tag === tag ? message.ts : findTaggedUploadId(message, tag);
      if (id && !knownIds.includes(id)) return id;
    }
  }
  return null;
}

/** Rejects as `gone` if the thread has been deleted. */
export async function assertSlackThreadExists(api: SlackApi, thread: Place): Promise<void> {
  await fetchPages(api, thread, 0, { limit: 1 }).next();
}

/** The bounds of a read. `oldest` and `latest` are excluded. */
export interface SlackRange {
  oldest?: string;
  latest?: string;
  limit: number;
}

type SlackPage = ConversationsHistoryResponse | ConversationsRepliesResponse;

/** Yields the pages of a thread's replies or a channel's history. `maxRetries` applies to each page. */
async function* fetchPages(
  api: SlackApi,
  place: Place,
  maxRetries: number,
  range: SlackRange,
  background?: BackgroundRead,
): AsyncGenerator<SlackMessage[]> {
  let cursor: string | undefined;
  do {
    const query = { ...range, cursor };
    const page = await withRateLimitRetry(maxRetries, () => fetchSlackPage(api, place, query, background));
    yield (page.messages ?? []) as SlackMessage[];
    cursor = page.response_metadata?.next_cursor;
  } while (cursor);
}

/** Makes one read of a thread's replies or a channel's history. */
export function fetchSlackPage(
  api: SlackApi,
  { channelId: channel, threadId: ts }: Place,
  range: SlackRange & { cursor?: string },
  background?: BackgroundRead,
): Promise<SlackPage> {
  const query = { channel, ...range, include_all_metadata: true };
  const fetchPage = (): Promise<SlackPage> =>
    api.call(async ({ conversations }) =>
      ts ? conversations.replies({ ...query, ts }) : conversations.history(query),
    );
  return api.readLimiter
    .read(ts ? SLACK_READ_LIMITS.thread : SLACK_READ_LIMITS.channel, fetchPage, background)
    .catch((error) =>
      Promise.reject(ts && isPlatformFailure(error, "gone") ? missingThreadError(ts) : error),
    );
}

/** Returns the error for a thread that Slack cannot find. The free plan hides old threads that still exist. */
const missingThreadError = (threadTs: string): PlatformError =>
  Date.now() - Number(threadTs) * 1000 < LIMITS.listedDays * 24 * 3600_000
    ? new PlaceGoneError("That thread was deleted.")
    : new PlatformError("gone", "Slack no longer shows that thread. It was deleted, or is too old.");
