import type { WorkMessage } from "../domain/message.js";
import type { ConversationRef, MessageFields } from "../domain/new-message.js";
import { newBotMessage } from "../domain/new-message.js";
import { jobDeadline } from "./wake.js";
/** Makes pending work that no worker has claimed yet. */
export function newWork<M extends WorkMessage>(conversation: ConversationRef, fields: MessageFields<M>): M {
  const unclaimed = { stage: "model", attempt: 0, round: 0, tries: 0, dueAt: jobDeadline() };
  return newBotMessage<M>(conversation, { ...unclaimed, rank: 1, status: "pending", ...fields });
}
