import { promptIn } from "../../commands/dispatch.js";
import type { Parser } from "../../commands/parse.js";
import type { Store } from "../../db/store.js";
import type { MessageChange, PlaceGone } from "../../domain/inbound.js";
import type { Services } from "../../engine/services.js";
import { senderFor } from "../../engine/services.js";
import { applyEdit } from "../../features/conversations/edits.js";
import { applyDeletion, applyGone } from "../../features/record/deletions.js";

/** Brings what is stored in line with an edit or a deletion in the chat. Each step is safe to repeat. */
export async function applyChange(
  services: Services,
  parser: Parser,
  event: MessageChange | PlaceGone,
): Promise<void> {
  const { store } = services;
  const { place } = event;
  await amendWaiting(store, event);
  if (event.type === "gone") return applyGone(store, place);
  if (event.text === null) return applyDeletion(store, place, event.messageId);
  const { platform } = senderFor(services, place.platform);
  const { messageId, text, files = [], insets, gaps } = event;
  await applyEdit({ services, platform }, place, messageId, {
    text: promptIn(parser, text),
    files,
    insets,
    gaps,
  });
}

/** A request that was put off holds its words too. */
async function amendWaiting(store: Store, event: MessageChange | PlaceGone): Promise<void> {
  for (const { _id, request } of await store.requests.listOpenIn(event.place)) {
    const messageId = request?.type === "message" ? request.messageId : undefined;
    const { threadId } = event.place;
    const concerned =
      event.type === "gone"
        ? threadId === null || threadId === request?.place.threadId
        : event.messageId === messageId;
    if (!concerned) continue;
    if (event.type === "gone" || event.text === null) await store.requests.markHandled(_id);
    else if (request?.type === "message") {
      const { text, files = [], insets, gaps } = event;
      await store.requests.amend(_id, { ...request, text, files, insets, gaps });
    }
  }
}
