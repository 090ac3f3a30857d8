import type { DueWork } from "../db/messages/work.js";
import type { VisibleMessage } from "../domain/blind.js";
import type { ConversationId } from "../domain/ids.js";
import type { Message } from "../domain/message.js";
import { isWork } from "../domain/message-guards.js";
import type { WorkStage } from "../domain/message-state.js";
import type { PlatformName } from "../domain/place.js";
import type { JobQueue } from "../jobs/job-queue.js";

/**
 * The data of a job that wakes a worker. The work itself, a bot message to be generated, is in the database.
 * Workers also poll for it, so a lost job only causes a delay.
 */
export interface WakeUp {
  conversationId: ConversationId;
}

/** How long stored work waits for its job before a polling worker takes it up. */
const JOB_WAIT_MS = 5000;

/** Returns the `dueAt` for work that is stored now: the time from which polling may take it up. */
export const jobDeadline = (): Date => new Date(Date.now() + JOB_WAIT_MS);

/**
 * Names the job for one platform and stage (calling a model, or opening a thread), so that a process is woken
 * only for work that it can do.
 */
export const jobName = (platform: PlatformName, stage: WorkStage): string => `${platform}:${stage}`;

/** Queues a job for the message's conversation. One job takes up all the work that is ready there. */
export function wakeWorker(jobs: JobQueue, { conversationId, place, stage }: DueWork): Promise<void> {
  return jobs.now(jobName(place.platform, stage), { conversationId } satisfies WakeUp);
}

/**
 * Queues a job for each of the messages that needs a worker. Work has no `dueAt` once it is done, or while it
 * waits for a person.
 */
export async function wakeDue(jobs: JobQueue, messages: (Message | VisibleMessage)[]): Promise<void> {
  const due = messages.filter(isWork).filter(({ dueAt }) => dueAt);
  await Promise.all(due.map((work) => wakeWorker(jobs, work)));
}
