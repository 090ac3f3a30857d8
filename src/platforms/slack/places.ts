import type { Place } from "../../domain/place.js";
import { isSlackUrl } from "./api.js";

/**
 * Matches a message's permalink, and captures the channel id and the seconds and microseconds of its `ts`.
 */
const PERMALINK_PATH = /^\/archives\/([CDG][A-Z0-9]+)\/p(\d{10})(\d{6})\/?$/;
const TS = /^\d{10}\.\d{6}$/;

/**
 * Builds a `Place`, Quorum's platform-neutral address of a channel, thread or direct chat. Only a one-to-one
 * chat (id `D…`) is direct; a group message has a channel's kind of id and counts as a channel.
 */
export function slackPlace(workspaceId: string, channelId: string, threadId: string | null = null): Place {
  const direct = channelId.startsWith("D");
  return { platform: "slack", workspaceId, channelId, threadId, direct, privateThread: false };
}

/**
 * Returns a link to a place or, given its `ts`, to one message there. Any other id, such as an upload's,
 * gives the link to the place.
 */
export function toPermalink(
  { channelId, threadId }: Place,
  workspaceUrl = "https://slack.com/",
  messageId = "",
): string {
  const ts = TS.test(messageId) ? messageId : threadId;
  const path = `archives/${channelId}${ts ? `/p${ts.replace(".", "")}` : ""}`;
  const query = threadId && ts !== threadId ? `?thread_ts=${threadId}&cid=${channelId}` : "";
  return new URL(path + query, workspaceUrl).href;
}

/**
 * Returns the thread that a Slack permalink points into, or null if `link` is not a permalink. A link to a
 * reply names the thread's root in `thread_ts`; any other link points at the root itself.
 */
export function parsePermalink(link: string, from: Place): Place | null {
  const address = link.trim().replace(/^<|>$/g, "");
  if (!URL.canParse(address)) return null;
  const url = new URL(address);
  const [, channelId, seconds, micros] = PERMALINK_PATH.exec(url.pathname) ?? [];
  const threadId = url.searchParams.get("thread_ts") ?? `${seconds}.${micros}`;
  if (!isSlackUrl(url) || !channelId || !TS.test(threadId)) return null;
  return slackPlace(from.workspaceId, channelId, threadId);
}
