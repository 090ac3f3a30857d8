import { isChannelLevel, type Place } from "../../domain/place.js";
import type { BackgroundRead, MissedHistory } from "../platform.js";
import type { SlackApi } from "./api.js";
import { readSlackHistorySince, toSlackTs } from "./history.js";
import type { SlackEventTranslator } from "./translate.js";

/**
 * Reads the messages that were written in a place while Quorum was disconnected. Slack itself resends an event
 * for five minutes at most.
 */
export async function readMissedOnSlack(
  api: SlackApi,
  translator: SlackEventTranslator,
  place: Place,
  since: Date,
  background: BackgroundRead,
): Promise<MissedHistory> {
  const isNew = (ts = "0"): boolean => Number(ts) >= Number(toSlackTs(+since));
  const messages = await readSlackHistorySince(api, place, since, background);
  // In a channel, a message that has replies is skipped. It is read with its thread, where any answer from
  // Quorum would be.
  const newMessages = messages.filter(
    ({ ts, latest_reply }) => isNew(ts) && !(latest_reply && isChannelLevel(place)),
  );
  const rootsWithNews = place.threadId ? [] : messages.filter(({ latest_reply }) => isNew(latest_reply));
  return {
    messages: await translator.fromHistory(place.channelId, newMessages, background),
    threadsWithNews: rootsWithNews.map(({ ts }) => ({ ...place, threadId: ts })),
  };
}
