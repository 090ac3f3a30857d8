import type { WorkMessage } from "../domain/message.js";
import type { ConversationRef, MessageFields } from "../domain/new-message.js";
import { newBotMessage } from "../domain/new-message.js";
import { jobDeadline } from "./wake.js";
/**
 * Makes work: a bot message that a worker has yet to claim and generate. By default its first step is a model
 * call, and it sorts right after its prompt, which has rank 0. A queued job normally wakes a worker for it.
 * In case that job is lost, workers also poll for work whose `dueAt` has passed.
 */
export function newWork<M extends WorkMessage>(conversation: ConversationRef, fields: MessageFields<M>): M {
  const unclaimed = { stage: "model", attempt: 0, round: 0, tries: 0, dueAt: jobDeadline() };
  return newBotMessage<M>(conversation, { ...unclaimed, rank: 1, status: "pending", ...fields });
}
