import type { AttachmentRef } from "../../domain/attachment.js";
import {
  allFiles,
  contentToText,
  type MessageContent,
  onlyGainedPreview,
  type SharedFile,
  titleOf,
} from "../../domain/content.js";
import type { UserMessage } from "../../domain/message.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import type { Place } from "../../domain/place.js";
import { findLinks } from "../../files/links/find-links.js";
import { truncateLine } from "../../support/text.js";
import { type GatherContext, gatherFiles } from "../attachments/gather.js";
import { linkName, linksToStore } from "../attachments/links.js";
import { storeGathered } from "../attachments/store.js";
import { mirrorEdit } from "../mirror/chat-messages.js";
import { rememberEdit } from "../mirror/stored-messages.js";
import { dropCopies, dropFiles } from "./copies.js";
import { dropQuotes, isSameFile, stillContains } from "./drop-quotes.js";
import { dropPins } from "./pins.js";
import { hasLostContent } from "./removal.js";
import { retitle } from "./titles.js";

/**
 * Updates a stored message after an edit in the chat. What the edit took out is also removed wherever it was
 * copied: quotes in replies, pinned facts, titles and later conversations. An edit never triggers a new
 * answer here. Returns the message as it was stored before, if its author has changed its wording.
 */
export async function applyEdit(
  context: GatherContext,
  place: Place,
  messageId: string,
  content: MessageContent,
): Promise<UserMessage | undefined> {
  const { store } = context.services;
  const id = idOfChatMessage(place, messageId);
  await Promise.all([
    dropQuotes(store, id, content),
    dropPins(store, id, content),
    mirrorEdit(context, place, messageId, content),
  ]);
  const before = await store.messages.getMessage(place.workspaceId, id, "user");
  if (!before) return undefined;

  const { conversationId, attachments = [], notes = [] } = before;
  const files = allFiles(content);
  const links = findLinks(content.text).map(linkName);
  // An attachment with a `sourceId` came from a quoted message, so this edit does not affect it.
  const isStillAttached = (ref: AttachmentRef): boolean =>
    ref.sourceId !== undefined ||
    (ref.kind === "link" ? links.includes(ref.name) : files.some((file) => isSameFile(ref, file)));
  // A file that could not be read has no attachment, only a note that names it.
  const isNew = (file: SharedFile): boolean =>
    !attachments.some((ref) => isSameFile(ref, file)) &&
    !notes.some((note) => note.includes(truncateLine(file.name, 80)));
  const isClip = ({ voice, mediaType }: SharedFile): boolean =>
    voice !== undefined || mediaType.startsWith("audio/");
  // The stored text is the transcript of a voice clip that is still attached.
  const spoken = before.spoken === true && !content.text.trim() && files.some(isClip);
  const added = await gatherFiles(context, {
    text: "",
    files: files.filter((file) => isNew(file) && !(spoken && isClip(file))),
    gaps: content.gaps,
  });

  const removedFiles = attachments.filter((ref) => !isStillAttached(ref));
  const previousTitle = (await store.conversations.getConversation(place.workspaceId, conversationId))?.title;
  const text = spoken ? before.text : contentToText(content);
  const textChange = text !== before.text && {
    text: before.text,
    // Set if the edit only added text, so that nothing has to be removed.
    extendedText: stillContains(content, before.text) ? text : undefined,
  };
  const removal = { sourceId: id, files: removedFiles, ...textChange };
  await dropCopies(store, conversationId, [removal]);
  const attachmentFields = await storeGathered(store, conversationId, id, {
    items: [...attachments.filter(isStillAttached), ...added.items],
    notes: [
      ...new Set([
        // Drops the note on an unread link, "Left out URL: reason." (see `leftOutNote`), if the link is gone.
        ...notes.filter(
          (note) =>
            !note.startsWith("Left out http") || links.some((link) => note.includes(truncateLine(link, 80))),
        ),
        ...added.notes,
      ]),
    ],
  });
  // `links` lists the URLs that a model's page reader tool may open, and is stored only for messages that
  // people wrote. An edit event does not say who wrote the message, so the list is updated only if there was
  // one.
  const storedLinks = before.links && linksToStore(content.text);
  const editedAt = textChange && !onlyGainedPreview(before.text, text) ? new Date() : undefined;
  await dropFiles(store, before, removedFiles, {
    text,
    spoken,
    editedAt,
    links: storedLinks,
    ...attachmentFields,
  });

  const conversation = await store.conversations.getConversation(place.workspaceId, conversationId);
  // `dropCopies` has cleared the title if it came from the removed text, so the new text supplies one.
  if (conversation && previousTitle && !conversation.title)
    await retitle(store, conversation, { title: titleOf(content), titleSourceIds: [id] });
  await store.conversations.recordRewrite(conversationId, hasLostContent(removal));
  if (textChange) await rememberEdit(store, place, id);
  return editedAt && before;
}
