import type { UserMessage } from "../../domain/message.js";
import type { History } from "../../engine/history.js";

/**
 * Loads the question that is being answered: the last message of `history`, at the position that the history
 * ends at. Undefined if it has been deleted, in which case the last message is an older one.
 */
export async function loadPrompt(history: History): Promise<UserMessage | undefined> {
  const { value: last } = await history.newestFirst().next();
  return last?.kind === "user" && last.position === history.at.position ? last : undefined;
}
