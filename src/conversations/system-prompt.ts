import type { History } from "./history.js";

const ROLE =
  "You are Quorum, an assistant in a team's chat. Answer the latest message directly, in its language, in " +
  "Markdown. Where several people take part, each message starts with its author's name; do not start yours with one.";

export async function systemPrompt(history: History): Promise<string> {
  await Promise.all([history.conversation(), history.settings()]);
  return ROLE;
}
