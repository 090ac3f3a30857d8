import type { AttachmentRef } from "../../domain/attachment.js";
import type { Image } from "../../domain/prompt.js";
import type { History } from "../../engine/history.js";
import type { WorkRun } from "../../engine/work-run.js";
import { storedImage } from "./keep.js";

/** Undefined if it has been deleted. */
export function loadText(history: History, { id }: AttachmentRef): Promise<string | undefined> {
  return history.memoize(id, async () => (await history.store.attachments.getAttachment(id))?.text);
}

/** The image, or why there is none. One that is stored as it was uploaded is prepared now, for good. */
export function loadImage({ history, services }: WorkRun, { id }: AttachmentRef): Promise<Image | string> {
  return history.memoize(id, async () => {
    const stored = (await history.store.attachments.getAttachment(id))?.image;
    if (!stored) return "it has been deleted";
    if (stored.prepared) return { mediaType: stored.mediaType, data: stored.data.value() };
    const content = await services.files.read(stored.data.value());
    if (content.kind !== "image") return content.kind === "unreadable" ? content.why : "it is no image";
    await history.store.attachments.setImage(id, storedImage(content));
    return content;
  });
}
