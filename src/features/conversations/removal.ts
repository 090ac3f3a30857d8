import type { AttachmentRef } from "../../domain/attachment.js";
import type { MessageId } from "../../domain/ids.js";
import type { Message } from "../../domain/message.js";
import { filesOf } from "../../domain/message-guards.js";
import { withSources } from "../../domain/sources.js";

/**
 * What a message has lost through an edit or its deletion. It is used to update the places that copied the
 * message, such as titles and later conversations.
 */
export interface Removal {
  sourceId: MessageId;
  /** Set if the whole message is gone. */
  isDeleted?: boolean;
  /** The message's former text. Unset if only files were removed. */
  text?: string;
  /** The new text, if an edit only added to the former one. Nothing is lost then, and copies follow the edit. */
  extendedText?: string;
  files: AttachmentRef[];
}

/** Describes the deletion of a stored message. */
export const deletionOf = (message: Message): Removal => ({
  sourceId: message._id,
  isDeleted: true,
  text: message.kind === "answer" ? withSources(message) : message.text,
  files: filesOf(message),
});

/** Whether text or files are gone, as opposed to text having only been added. */
export const hasLostContent = ({ text, extendedText, files }: Removal): boolean =>
  files.length > 0 || Boolean(text && !extendedText);
