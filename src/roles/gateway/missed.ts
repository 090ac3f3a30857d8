import type { Gap } from "../../db/pending-reads.js";
import type { Store } from "../../db/store.js";
import { isGreeting } from "../../domain/greeting.js";
import type { MissedMessage } from "../../domain/inbound.js";
import { idOfChatMessage, idOfRequest } from "../../domain/new-message.js";
import { isChannelLevel, threadKeyOf } from "../../domain/place.js";
import { conversationAt } from "../../features/conversations/conversations.js";
import { isQuestionWhileListening } from "./listening.js";

/**
 * What is left to do about a message found in a chat's history, after the bot was disconnected. It has to be
 * answered or stored (`handle`), or it was answered on another database, which this one has yet to `record`.
 */
type MissedAction = "handle" | "record" | "none";

/** `posts` are the bot's own posts where the message's answer would be. */
export async function actionForMissed(
  store: Store,
  { missed: { sentAt, posts }, ...message }: MissedMessage,
  { noGatewayFrom, noGatewayUntil }: Gap,
): Promise<MissedAction> {
  const { place, messageId } = message;
  if (!message.addressed && isChannelLevel(place)) return "none";
  if (await store.requests.has(idOfRequest(message))) return "none";
  // A message from before someone had the bot forget the conversation must not be stored again.
  const forgotten = await store.conversations.getLatestForgotten(threadKeyOf(place));
  if (forgotten?.forgottenAt && sentAt < forgotten.forgottenAt) return "none";
  if (!message.addressed) {
    const conversation = await conversationAt(store, place);
    if (!conversation) return "none";
    const isStored = await store.messages.getMessage(place.workspaceId, idOfChatMessage(place, messageId));
    // Unless the bot answers it without a mention (`listening`), the message needs only to be stored as
    // context.
    if (!conversation.listening || !isQuestionWhileListening(message)) return isStored ? "none" : "handle";
    // A later request may have stored a question as its context, which leaves the question unanswered.
    const { listeningSince } = conversation;
    if (isStored && !(listeningSince && sentAt > listeningSince)) return "none";
  }
  // A new or restored database has no record of what was answered. So the message counts as answered if the
  // bot posted after it, while this database was not in use, and the database does not know that post. An unknown
  // post from any other time proves nothing, because some posts, such as a shared chart, are never recorded.
  // Nor does the greeting, which is posted before the answer.
  for (const post of posts.filter(({ text }) => !isGreeting(text))) {
    const follows = post.sentAt > sentAt && post.sentAt > noGatewayFrom && post.sentAt < noGatewayUntil;
    if (follows && !(await store.messages.getByPostId(place, post.messageId))) return "record";
  }
  return "handle";
}
