import { type ConversationId, deriveId, type MessageId } from "./ids.js";
import { type MessageOfKind, positionAt } from "./message.js";
import { newBotMessage } from "./new-message.js";
import type { Place } from "./place.js";

/** Identifies what a notice reports. A workspace gets one notice for each cause. */
export type NoticeCause = (string | number)[];

/** What a notice's buttons act on, if it has any. */
export type NoticeDetails = Pick<MessageOfKind<"notice">, "newModelIds">;

/** The author of a message that nobody wrote or asked for, such as a notice. */
export const NOBODY = { id: "", name: "Quorum" };

export const idOfNotice = (workspaceId: string, cause: NoticeCause): MessageId =>
  deriveId("notice", workspaceId, ...cause);

export function newNotice(
  place: Place,
  cause: NoticeCause,
  text: string,
  details: NoticeDetails = {},
): MessageOfKind<"notice"> {
  const _id = idOfNotice(place.workspaceId, cause);
  // Delivery keeps a conversation's posts in order, so a channel's notices share an id that no conversation
  // has.
  const conversation = {
    _id: deriveId<ConversationId>("notices", place.workspaceId, place.channelId),
    place,
  };
  return newBotMessage<MessageOfKind<"notice">>(conversation, {
    _id,
    kind: "notice",
    author: NOBODY,
    position: positionAt(new Date()),
    text,
    ...details,
    undelivered: true,
  });
}
