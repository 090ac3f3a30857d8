import type { AttachmentRef } from "../../domain/attachment.js";
import type { Content, SharedFile } from "../../domain/content.js";
import { allFiles, titleOf, writeContent } from "../../domain/content.js";
import type { MessageChange } from "../../domain/inbound.js";
import type { UserMessage } from "../../domain/message.js";
import { idOfChatMessage } from "../../engine/new-message.js";
import { findLinks } from "../../files/links/find-links.js";
import { clip } from "../../support/text.js";
import type { Gatherer } from "../attachments/gather.js";
import { gatherFiles } from "../attachments/gather.js";
import { keep } from "../attachments/keep.js";
import { linkName } from "../attachments/links.js";

/** An edited or deleted message changes the stored one. It asks nothing new. */
export async function applyChange(gatherer: Gatherer, change: MessageChange): Promise<void> {
  const { store } = gatherer.services;
  const { place, messageId, text } = change;
  const before = await store.messages.getMessage(
    place.workspaceId,
    idOfChatMessage(place, messageId),
    "user",
  );
  if (!before) return;
  const content = text === null ? null : { ...change, text, files: change.files ?? [] };
  if (content) await rewrite(gatherer, before, content);
  else {
    await store.attachments.deleteOfMessage(before.conversationId, before._id);
    await store.messages.withdraw(before._id);
  }

  await Promise.all([
    store.embeddings.deleteOfMessages([before._id]),
    store.conversations.recordRewrite(before.conversationId),
  ]);

  // A title is shown again when the conversation is continued, so it must not outlive its words.
  const conversation = await store.conversations.getConversation(before.workspaceId, before.conversationId);
  const opening = conversation?.title.replace(/…$/, "");
  const gaveTitle =
    opening &&
    [titleOf(before), clip(before.text, before.text.length)].some((words) => words.startsWith(opening));
  await store.conversations.recordActivity(
    before.conversationId,
    [],
    gaveTitle ? { title: content ? titleOf(content) : "" } : {},
  );
}

async function rewrite(gatherer: Gatherer, before: UserMessage, content: Content): Promise<void> {
  const { store } = gatherer.services;
  const { _id, conversationId, attachments = [], notes = [] } = before;
  const files = allFiles(content);
  // Its text is what was heard in its clip, which is still there.
  if (before.spoken && !content.text.trim() && files.length > 0) return;

  const isFile = (ref: AttachmentRef, { id, name }: SharedFile): boolean =>
    ref.fileId ? ref.fileId === id : ref.name === clip(name, 200);
  const stays = (ref: AttachmentRef): boolean =>
    ref.sourceId !== undefined ||
    (ref.kind === "link"
      ? findLinks(content.text).map(linkName).includes(ref.name)
      : files.some((file) => isFile(ref, file)));
  const [kept, gone] = [attachments.filter(stays), attachments.filter((ref) => !stays(ref))];
  const isNew = (file: SharedFile): boolean =>
    !attachments.some((ref) => isFile(ref, file)) &&
    !notes.some((note) => note.includes(clip(file.name, 80)));
  const added = await gatherFiles(gatherer, { text: "", files: files.filter(isNew), gaps: content.gaps });
  const stored = await keep(store, conversationId, _id, {
    items: [...kept, ...added.items],
    notes: [...new Set([...notes, ...added.notes])],
  });

  await store.attachments.deleteByIds(gone.map(({ id }) => id));
  await store.messages.rewrite(_id, {
    text: writeContent(content),
    spoken: false,
    attachments: [],
    ...stored,
  });
}
