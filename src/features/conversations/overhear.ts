import { contentToText, isEmptyContent } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ChatMessage, PastMessage } from "../../domain/inbound.js";
import type { UserMessage } from "../../domain/message.js";
import { idOfChatMessage, newUserMessage } from "../../domain/new-message.js";
import type { RequestContext } from "../../engine/request-context.js";
import { truncateLine } from "../../support/text.js";
import { type Gatherer, type Gathering, gatherFiles } from "../attachments/gather.js";
import { keep } from "../attachments/keep.js";
import { withoutLimited } from "../attachments/limited.js";
import { linksIn } from "../attachments/links.js";
import { quoteItem } from "../attachments/quotes.js";

/**
 * Enough characters to identify the message that a reply is to. Its full text is already in the conversation.
 */
const REPLIED_TO_LENGTH = 200;

/**
 * Converts a chat message that was not addressed to the bot into context for later turns. Its files are
 * stored here, and the caller stores the returned message.
 */
export async function asContext(
  gatherer: Gatherer,
  conversation: Conversation,
  message: Omit<PastMessage, "sentAt">,
  fields: Pick<UserMessage, "position"> & Partial<UserMessage>,
  how: Gathering = {},
): Promise<UserMessage> {
  const { place } = conversation;
  const { messageId, user, replyTo } = message;
  const _id = idOfChatMessage(place, messageId);
  const gathered = await gatherFiles(gatherer, message, how);
  if (replyTo && contentToText(replyTo)) {
    const opening = { ...replyTo, text: truncateLine(contentToText(replyTo), REPLIED_TO_LENGTH), insets: [] };
    gathered.items.unshift(quoteItem(opening, idOfChatMessage(place, replyTo.messageId), "reply"));
  }
  const kept = await keep(gatherer.services.store, conversation._id, _id, gathered);
  return newUserMessage(conversation, {
    _id,
    chatId: messageId,
    author: user,
    text: contentToText(message),
    links: message.bot ? undefined : linksIn(message.text),
    ...kept,
    ...fields,
  });
}

/**
 * Stores a message that was posted in a conversation's thread but asks the bot nothing, as context for later
 * turns.
 */
export async function overhear(
  context: Gatherer & Pick<RequestContext, "position">,
  conversation: Conversation,
  message: ChatMessage,
): Promise<void> {
  if (isEmptyContent(message)) return;
  const { store } = context.services;
  if (
    await store.messages.insert([
      await asContext(context, conversation, await withoutLimited(context, message.place, message), {
        position: context.position,
        ...(!message.mayAsk && { links: undefined }),
      }),
    ])
  )
    await store.conversations.recordActivity(conversation._id, [message.user]);
}
