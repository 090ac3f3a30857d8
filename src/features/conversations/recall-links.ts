import type { Visible } from "../../domain/blind.js";
import type { Answer } from "../../domain/message.js";
import { channelOf } from "../../domain/place.js";
import { joinRemembered, type Remembered } from "../../domain/remembered.js";
import type { Link, Platform } from "../../platforms/platform.js";
import { formatDate, truncateLine } from "../../support/text.js";

const MAX_NAME_LENGTH = 30;

/** Returns the messages of the channel's memory that an answer's model was given, or found with its tool. */
export const rememberedFor = ({ recalled, searched }: Visible<Answer>): Remembered | undefined =>
  joinRemembered([recalled?.remembered, searched]);

export function hasUnlinkedSources(answer: Visible<Answer>): boolean {
  const remembered = rememberedFor(answer);
  return remembered !== undefined && remembered.ids.length > remembered.best.length;
}

/**
 * Returns links to what was recalled for an answer: the earlier thread that its conversation continues, and
 * the best of the remembered messages, oldest first.
 */
export function recallLinks(answer: Visible<Answer>, linkTo: Platform["linkTo"]): Link[] {
  const { recalled, place } = answer;
  const earlier = !place.direct && recalled?.place?.threadId !== place.threadId && recalled?.place;
  return [
    { label: "The recalled thread", url: earlier && linkTo(earlier) },
    ...(rememberedFor(answer)?.best ?? [])
      .toSorted((a, b) => +a.sentAt - +b.sentAt)
      .map(({ threadId, chatId, authorName = "Quorum", sentAt }) => ({
        label: `${truncateLine(authorName, MAX_NAME_LENGTH)}, ${formatDate(sentAt)}`,
        url: linkTo({ ...channelOf(place), threadId }, chatId),
      })),
  ].flatMap(({ label, url }) => (url ? { label, url } : []));
}
