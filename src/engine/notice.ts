import type { Store } from "../db/store.js";
import { idOfNotice, type NoticeCause, type NoticeDetails, newNotice } from "../domain/notice.js";
import type { Place } from "../domain/place.js";

/**
 * Has Quorum say something unasked, once for each `cause` in the workspace, however many processes try and
 * however often. `text` is Markdown, and must hold no text from any conversation, since deletions never reach
 * it. Returns false if the notice was stored before.
 */
export function postNotice(
  store: Store,
  place: Place,
  cause: NoticeCause,
  text: string,
  details?: NoticeDetails,
): Promise<boolean> {
  return store.messages.insert([newNotice(place, cause, text, details)]);
}

/** Whether the workspace has had its notice for this cause. */
export async function hasNotice(store: Store, workspaceId: string, cause: NoticeCause): Promise<boolean> {
  return Boolean(await store.messages.getMessage(workspaceId, idOfNotice(workspaceId, cause)));
}
