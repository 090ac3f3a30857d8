import type { Place } from "../../domain/place.js";
import type { SlackApi } from "./api.js";
import { patiently } from "./errors.js";
import { isOwn, isRegularSlackMessage, type SlackMessage } from "./messages.js";
import { uploadWithTag } from "./uploads.js";

const PAGE_SIZE = 999;
/** Asked for on top of what is wanted, as notices are dropped. */
const SPARE = 10;
const RECENT_ROOTS = 200;
const WAITS_A_PAGE = 3;
/** Our clock and Slack's may disagree. */
const CLOCK_MARGIN_MS = 5 * 60_000;

/** The newest `limit` messages, oldest first. */
export async function readMessages(
  api: SlackApi,
  place: Place,
  limit: number,
  before?: string,
): Promise<SlackMessage[]> {
  // By id, because every page of a thread repeats its root.
  const found = new Map<string, SlackMessage>();
  const range = { latest: before, limit: place.threadId ? PAGE_SIZE : Math.min(PAGE_SIZE, limit + SPARE) };
  const isEarlier = ({ ts }: SlackMessage): boolean => !before || Number(ts) < Number(before);
  for await (const page of pages(api, place, WAITS_A_PAGE, range)) {
    for (const message of page.filter(isRegularSlackMessage).filter(isEarlier))
      found.set(message.ts, message);
    // A channel is read from its newest message, a thread from its oldest.
    if (!place.threadId && found.size >= limit) break;
  }
  const inOrder = [...found.values()].sort((a, b) => Number(a.ts) - Number(b.ts));
  return inOrder.slice(Math.max(0, inOrder.length - limit));
}

/** Of any kind, oldest first. Some older ones come too: a thread's root, or a channel's, whose threads may have news. */
export async function readSlackHistorySince(
  api: SlackApi,
  place: Place,
  since: Date,
): Promise<SlackMessage[]> {
  const found = new Map<string, SlackMessage>();
  const oldest = asTs(+since);
  for await (const page of pages(
    api,
    place,
    0,
    place.threadId ? { oldest, limit: PAGE_SIZE } : { limit: RECENT_ROOTS },
  )) {
    for (const message of page) found.set(message.ts, message);
    if (!place.threadId && page.some(({ ts }) => Number(ts) < Number(oldest))) break;
  }
  return [...found.values()].sort((a, b) => Number(a.ts) - Number(b.ts));
}

export const asTs = (ms: number): string => (Math.max(0, ms) / 1000).toFixed(6);

export async function findTaggedSlackPost(
  api: SlackApi,
  place: Place,
  tag: string,
  since: Date,
  known: string[] = [],
): Promise<string | null> {
  const self = await api.identify();
  const oldest = asTs(+since - CLOCK_MARGIN_MS);
  for await (const page of pages(api, place, 0, { oldest, limit: PAGE_SIZE })) {
    for (const message of page.filter((candidate) => isOwn(candidate, self))) {
      const id = message.metadata?.event_payload?.tag === tag ? message.ts : uploadWithTag(message, tag);
      if (id && !known.includes(id)) return id;
    }
  }
  return null;
}

async function* pages(
  api: SlackApi,
  place: Place,
  waits: number,
  range: { oldest?: string; latest?: string; limit: number },
): AsyncGenerator<SlackMessage[]> {
  const { channelId: channel, threadId: ts } = place;
  let cursor: string | undefined;
  do {
    const query = { channel, cursor, ...range, include_all_metadata: true };
    const page = await patiently(waits, () =>
      api.call(async ({ conversations }) =>
        ts ? conversations.replies({ ...query, ts }) : conversations.history(query),
      ),
    );
    yield (page.messages ?? []) as SlackMessage[];
    cursor = page.response_metadata?.next_cursor;
  } while (cursor);
}
