import type { ReadMessage } from "../../db/mirrored-messages.js";
import { leftOutNote } from "../../domain/content.js";
import type { History } from "../../engine/history.js";
import type { WorkRun } from "../../engine/work-run.js";
import { pluralize } from "../../support/text.js";

/**
 * Work begins again when a message that it has read is edited. From this attempt on, it does without those.
 */
const ATTEMPT_WITHOUT_EDITED = 3;

/**
 * Returns the mirrored messages that a run may read, and has its history watch them. A message that keeps
 * being edited, such as a bot's status, would restart the work for ever, so it is left out in the end, with a
 * `note`.
 */
export function watchMirrored(
  { message: { attempt, restartedAt, createdAt } }: WorkRun,
  history: History,
  all: ReadMessage[],
): { messages: ReadMessage[]; note?: string } {
  const askedAt = restartedAt ?? createdAt;
  const messages =
    attempt < ATTEMPT_WITHOUT_EDITED ? all : all.filter(({ editedAt }) => !(editedAt && editedAt > askedAt));
  history.watchRecalled(messages);
  const leftOut = all.length - messages.length;
  return {
    messages,
    note: leftOut > 0 ? leftOutNote(pluralize(leftOut, "message"), "edited while I was working") : undefined,
  };
}
