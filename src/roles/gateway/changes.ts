import { extractPrompt } from "../../commands/dispatch.js";
import type { CommandParser } from "../../commands/parse.js";
import type { Store } from "../../db/store.js";
import type { MessageChange, PlaceDeleted } from "../../domain/inbound.js";
import { type Services, senderFor } from "../../engine/services.js";
import { withoutRestrictedEmbeds } from "../../features/attachments/restricted-channels.js";
import { applyEdit } from "../../features/conversations/edits.js";
import { applyMessageDeletion, applyPlaceDeletion } from "../../features/record/deletions.js";
import { offerToAnswerAgain } from "./answer-again-offer.js";

/**
 * Applies an edit or a deletion in the chat to what is stored. A `gone` event is a deleted thread or channel,
 * and a null `text` is a deleted message. Each step is safe to repeat.
 */
export async function applyChange(
  services: Services,
  parser: CommandParser,
  event: MessageChange | PlaceDeleted,
): Promise<void> {
  const { store } = services;
  const { place } = event;
  await amendOpenRequests(store, event);
  if (event.type === "gone") return applyPlaceDeletion(store, place);
  if (event.text === null) return applyMessageDeletion(store, place, event.messageId);
  const { platform } = senderFor(services, place.platform);
  const { messageId, text, files = [] } = event;
  // `insets` are embeds, such as forwarded messages, and `gaps` describe what is left out. Embeds from a
  // channel that restricts which models may read it are dropped.
  const { insets, gaps } = await withoutRestrictedEmbeds({ services, platform }, place, event);
  const reworded = await applyEdit({ services, platform }, place, messageId, {
    text: extractPrompt(parser, text),
    files,
    insets,
    gaps,
  });
  if (reworded) await offerToAnswerAgain(services, reworded);
}

/**
 * Applies the change to stored requests that have not been handled yet. They hold the message's text too, and
 * the text of the message that they reply to. A deleted request is cancelled by marking it as handled.
 */
async function amendOpenRequests(store: Store, event: MessageChange | PlaceDeleted): Promise<void> {
  const { threadId } = event.place;
  for (const { _id, request } of await store.requests.listOpenIn(event.place)) {
    if (event.type === "gone") {
      if (threadId === null || threadId === request?.place.threadId) await store.requests.markHandled(_id);
    } else if (request?.type === "message") {
      const { messageId, text, files = [], insets, gaps } = event;
      const content = text === null ? undefined : { text, files, insets, gaps };
      if (request.messageId === messageId)
        await (content
          ? store.requests.amend(_id, { ...request, ...content })
          : store.requests.markHandled(_id));
      else if (request.replyTo?.messageId === messageId)
        await store.requests.amend(_id, {
          ...request,
          replyTo: content && { ...request.replyTo, ...content },
        });
    }
  }
}
