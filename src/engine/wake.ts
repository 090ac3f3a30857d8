import type { Due } from "../db/messages/work.js";
import type { VisibleMessage } from "../domain/blind.js";
import type { ConversationId } from "../domain/ids.js";
import type { Message } from "../domain/message.js";
import { isWork } from "../domain/message-guards.js";
import type { WorkStage } from "../domain/message-state.js";
import type { PlatformName } from "../domain/place.js";
import type { JobQueue } from "../jobs/job-queue.js";

export interface WakeUp {
  conversationId: ConversationId;
}

/** How long stored work waits for its job before the sweeper takes it up. */
const JOB_WAIT_MS = 5000;

export const jobDeadline = (): Date => new Date(Date.now() + JOB_WAIT_MS);

/** A job for each platform and stage, so that a process is woken only for what it can do. */
export const jobName = (platform: PlatformName, stage: WorkStage): string => `${platform}:${stage}`;

/** One job takes up all that is ready in the message's conversation. */
export function wakeWorker(jobs: JobQueue, { conversationId, place, stage }: Due): Promise<void> {
  return jobs.now(jobName(place.platform, stage), { conversationId } satisfies WakeUp);
}

/** Work that is settled or parked needs no job, and nor does a message that is not work. */
export async function wakeDue(jobs: JobQueue, messages: (Message | VisibleMessage)[]): Promise<void> {
  const due = messages.filter(isWork).filter(({ dueAt }) => dueAt);
  await Promise.all(due.map((work) => wakeWorker(jobs, work)));
}
