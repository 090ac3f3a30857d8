import type { ReadMessage } from "../../db/mirrored-messages.js";
import type { Store } from "../../db/store.js";
import { isRecallable } from "../../domain/message-guards.js";

/**
 * Fills in the text, and the id of the first post, of the mirrored messages that refer to stored ones. A
 * blind answer comes masked. A message that is gone, or may no longer be recalled, is dropped.
 */
export async function withStoredText(
  store: Store,
  workspaceId: string,
  messages: ReadMessage[],
): Promise<ReadMessage[]> {
  const ids = messages.flatMap(({ conversationId, messageId }) => (conversationId ? messageId : []));
  if (ids.length === 0) return messages;
  const stored = await store.messages.getMessagesByIds(workspaceId, ids);
  const byId = new Map(stored.filter(isRecallable).map((message) => [message._id, message]));
  return messages.flatMap((message) => {
    if (!message.conversationId) return message;
    const source = byId.get(message.messageId);
    if (!source) return [];
    const chatId = (source.kind === "user" && source.chatId) || source.parts?.find(({ sign }) => !sign)?.id;
    return { ...message, text: source.text, chatId };
  });
}
