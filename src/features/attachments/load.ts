import type { AttachmentRef } from "../../domain/attachment.js";
import type { Image } from "../../domain/prompt.js";
import type { History } from "../../engine/history.js";
import type { WorkRun } from "../../engine/work-run.js";
import { toStoredImage } from "./store.js";

/**
 * Loads an attachment's text. The result is cached on `history`, which all answers to one question share.
 * Undefined if the attachment has been deleted.
 */
export function loadAttachmentText(history: History, { id }: AttachmentRef): Promise<string | undefined> {
  return history.memoize(id, async () => (await history.store.attachments.getAttachment(id))?.text);
}

/**
 * Loads an image attachment. A string result is the reason that it is unavailable. An image that was stored
 * as uploaded is converted now to the form that models are sent (`prepared`), which replaces the stored one.
 */
export function loadAttachmentImage(
  { history, services }: WorkRun,
  { id }: AttachmentRef,
): Promise<Image | string> {
  return history.memoize(id, async () => {
    const stored = (await history.store.attachments.getAttachment(id))?.image;
    if (!stored) return "it has been deleted";
    if (stored.prepared) return { mediaType: stored.mediaType, data: stored.data.value() };
    const content = await services.files.read(stored.data.value());
    if (content.kind !== "image") return content.kind === "unreadable" ? content.why : "it is no image";
    await history.store.attachments.setImage(id, toStoredImage(content));
    return content;
  });
}
