import { isEmptyContent } from "../../domain/content.js";
import type { ChatMessage } from "../../domain/inbound.js";

const MENTION_OF_EVERYONE = /^@(?:here|channel|everyone)\b/;

/**
 * Whether a message that does not mention Quorum is a question for it, in a thread where `listen` is on. One
 * that begins by mentioning other people is meant for them.
 */
export function isQuestionWhileListening(message: ChatMessage): boolean {
  const { text, user, mentions = [], mayAsk } = message;
  const isForOthers =
    MENTION_OF_EVERYONE.test(text) ||
    mentions.some(({ id, name }) => id !== user.id && text.startsWith(`@${name}`));
  return mayAsk && !isForOthers && !isEmptyContent(message);
}
