import type { Store } from "../../db/store.js";
import type { AttachmentRef } from "../../domain/attachment.js";
import { isQuote } from "../../domain/attachment.js";
import type { MessageContent, SharedFile } from "../../domain/content.js";
import { allFiles, contentToText } from "../../domain/content.js";
import type { MessageId } from "../../domain/ids.js";
import type { UserMessage } from "../../domain/message.js";
import { filesOf } from "../../domain/message-guards.js";
import { truncateLine } from "../../support/text.js";
import { dropCopies, dropFiles } from "./copies.js";
import type { Removal } from "./removal.js";

// When a message refers to another, as a reply does, the other's text (the quote) and files are stored as
// attachments of the referring message, with the other's id as their `sourceId`.

/**
 * Removes a message's text and files from the messages that quote it. `current` is its content after an edit,
 * in which case only what the edit removed is dropped, or null if it was deleted. `onlyKind` skips the
 * messages that do not hold an attachment of that kind from it.
 */
export async function dropQuotes(
  store: Store,
  sourceId: MessageId,
  current: MessageContent | null,
  onlyKind?: AttachmentRef["kind"],
): Promise<void> {
  for (const message of await store.messages.listQuoting([sourceId])) {
    if (onlyKind && !filesOf(message).some((ref) => ref.sourceId === sourceId && ref.kind === onlyKind))
      continue;
    const removals: Removal[] = [];
    for (const ref of filesOf(message).filter((file) => file.sourceId === sourceId)) {
      const text = isQuote(ref) ? (await store.attachments.getAttachment(ref.id))?.text : undefined;
      const isStillPresent =
        current &&
        (isQuote(ref)
          ? stillContains(current, text ?? "")
          : allFiles(current).some((file) => isSameFile(ref, file)));
      if (!isStillPresent) removals.push({ sourceId, isDeleted: current === null, text, files: [ref] });
    }
    if (removals.length === 0) continue;
    // Titles and later conversations may in turn have copied the quote.
    await dropCopies(store, message.conversationId, removals);
    await dropFiles(
      store,
      message,
      removals.flatMap(({ files }) => files),
    );
    // `true` records that content was removed, which invalidates what running answers have already read.
    await store.conversations.recordRewrite(message.conversationId, true);
  }
}

/**
 * Removes from a newly stored message the quotes whose source was deleted while the message was being read.
 */
export async function dropDeletedQuotes(store: Store, message: UserMessage): Promise<void> {
  const sources = [...new Set(filesOf(message).flatMap(({ sourceId }) => sourceId ?? []))];
  const deleted = await Promise.all(sources.map((id) => store.tombstones.has(id)));
  for (const id of sources.filter((_, index) => deleted[index])) await dropQuotes(store, id, null);
}

/**
 * Whether edited content still contains an earlier text, as it does when only a link preview was added.
 * Whitespace is ignored, and so is the ellipsis of a quote that was shortened.
 */
export function stillContains(current: MessageContent, earlier: string): boolean {
  const collapseSpaces = (text: string): string => text.replace(/\s+/g, " ");
  return collapseSpaces(contentToText(current)).includes(collapseSpaces(earlier).replace(/…$/, ""));
}

/**
 * Whether an attachment was read from this chat file. The name decides if the platform's file id was not
 * stored.
 */
export const isSameFile = (ref: AttachmentRef, { id, name }: SharedFile): boolean =>
  ref.fileId ? ref.fileId === id : ref.name === truncateLine(name, 200);
