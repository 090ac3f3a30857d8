import type { Embed, Omission } from "../../domain/content.js";
import type { ChatMessage, PastMessage } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import { isTransientPlatformError } from "../../platforms/platform.js";
import { Settings } from "../../settings/settings.js";
import type { Gatherer } from "./gather.js";

const LIMITED: Omission = {
  what: "a message from another channel",
  why: "an admin has limited where that channel's text may go",
};

/**
 * Removes the embeds that show text from another channel which an admin has restricted with `admin allow`,
 * and records the omission. All message content from a platform must pass through this function.
 */
export async function withoutLimited<Shown extends Partial<Pick<ChatMessage, "insets" | "gaps" | "replyTo">>>(
  gatherer: Gatherer,
  place: Place,
  content: Shown,
): Promise<Shown> {
  const { insets = [], gaps = [], replyTo } = content;
  const isLimited = async (id: string): Promise<boolean> => {
    const channelId = (await gatherer.platform.parentChannelOf?.(id)) ?? id;
    if (channelId === place.channelId) return false;
    return (
      (await Settings.load(gatherer.services.store, { ...place, channelId })).at("channel", "allow") !==
      undefined
    );
  };
  const ids = [...new Set([...insets, ...gaps].flatMap(({ channelIds = [] }) => channelIds))];
  // A channel that cannot be looked up right now may be restricted, so it is treated as restricted.
  const limited = await Promise.all(
    ids.map((id) => isLimited(id).catch((error) => isTransientPlatformError(error) || Promise.reject(error))),
  );
  const stays = ({ channelIds = [] }: Embed | Omission): boolean =>
    !channelIds.some((id) => limited[ids.indexOf(id)]);
  return {
    ...content,
    ...(limited.includes(true) && { insets: insets.filter(stays), gaps: [...gaps.filter(stays), LIMITED] }),
    ...(replyTo && { replyTo: await withoutLimited(gatherer, place, replyTo) }),
  };
}

/**
 * Fetches the latest messages of a thread or channel from the platform, without embeds from restricted
 * channels.
 */
export async function pastMessages(
  gatherer: Gatherer,
  place: Place,
  limit: number,
  before?: string,
): Promise<PastMessage[]> {
  const past = await gatherer.platform.history(place, limit, before);
  return Promise.all(past.map((message) => withoutLimited(gatherer, place, message)));
}
