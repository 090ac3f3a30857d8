import type { Place } from "../../domain/place.js";
import { isSlackUrl } from "./api.js";

const PERMALINK_PATH = /^\/archives\/([CDG][A-Z0-9]+)\/p(\d{10})(\d{6})\/?$/;

/** A group message has the id of a channel, and counts as one. */
export function slackPlace(workspaceId: string, channelId: string, threadId: string | null = null): Place {
  const direct = channelId.startsWith("D");
  return { platform: "slack", workspaceId, channelId, threadId, direct, privateThread: false };
}

export function toPermalink({ channelId, threadId }: Place, workspaceUrl = "https://slack.com/"): string {
  const path = `archives/${channelId}${threadId ? `/p${threadId.replace(".", "")}` : ""}`;
  return new URL(path, workspaceUrl).href;
}

/** A link to a reply names its root in `thread_ts`; any other points at the root itself. */
export function parsePermalink(link: string, from: Place): Place | null {
  const address = link.trim().replace(/^<|>$/g, "");
  if (!URL.canParse(address)) return null;
  const url = new URL(address);
  const [, channelId, seconds, micros] = PERMALINK_PATH.exec(url.pathname) ?? [];
  const threadId = url.searchParams.get("thread_ts") ?? `${seconds}.${micros}`;
  if (!isSlackUrl(url) || !channelId || !/^\d{10}\.\d{6}$/.test(threadId)) return null;
  return slackPlace(from.workspaceId, channelId, threadId);
}
