import type { UserMessage } from "../../domain/message.js";
import type { History } from "../../engine/history.js";

/** Loads the prompt that a history ends with. Undefined if the prompt has been deleted. */
export async function loadPrompt(history: History): Promise<UserMessage | undefined> {
  const { value: last } = await history.newestFirst().next();
  return last?.kind === "user" && last.position === history.at.position ? last : undefined;
}
