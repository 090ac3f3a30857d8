import type { Store } from "../db/store.js";
import { type ConversationId, deriveId, type MessageId } from "../domain/ids.js";
import type { MessageOfKind } from "../domain/message.js";
import { positionAt } from "../domain/message.js";
import { newBotMessage } from "../domain/new-message.js";
import type { Place } from "../domain/place.js";

/** Nobody asks for a notice, but every stored message needs an author. */
const NOBODY = { id: "", name: "Quorum" };

/**
 * Has Quorum say something unasked, once for each `cause` in the workspace, however many processes try and
 * however often. `text` is Markdown, and must hold no text from any conversation, since deletions never reach
 * it. Returns false if the notice was stored before.
 */
export function postNotice(
  store: Store,
  place: Place,
  cause: (string | number)[],
  text: string,
): Promise<boolean> {
  const _id = deriveId<MessageId>("notice", place.workspaceId, ...cause);
  // A notice belongs to no conversation, so it has a conversation id that nothing else uses.
  const conversation = { _id: deriveId<ConversationId>(_id), place };
  return store.messages.insert([
    newBotMessage<MessageOfKind<"notice">>(conversation, {
      _id,
      kind: "notice",
      author: NOBODY,
      position: positionAt(new Date()),
      text,
      undelivered: true,
    }),
  ]);
}
