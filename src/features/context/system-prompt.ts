import type { History } from "../../engine/history.js";
import { formatWeekdayAndDate } from "../../support/text.js";

const ROLE =
  "You are Quorum, an assistant in a team's chat. Answer the latest message directly, in its language, in " +
  "Markdown. Where several people take part, each message starts with its author's name; do not start yours with one.";

const NO_CAPABILITIES =
  "You see only what is in this conversation. You cannot open links, search, run code, see other channels or act " +
  "later; a linked page is known to you only if its text is shown here.";
const OMISSIONS_RULE =
  "A note in square brackets names what could not be given to you. Say so when it matters, and never guess at what it holds.";

const today = (date = new Date()): string => `Today is ${formatWeekdayAndDate(date)} (UTC).`;

const paragraphs = (...texts: (string | undefined)[]): string => texts.filter(Boolean).join("\n\n");

/**
 * Appends the facts that people have pinned to the conversation to a system prompt. Every model call on a
 * conversation includes them.
 */
export async function withPins(history: History, system: string): Promise<string> {
  const { pins } = await history.conversation();
  const listed = pins.map(({ text }) => `- ${text}`).join("\n");
  return paragraphs(system, listed && `Facts that the team has pinned to this conversation:\n${listed}`);
}

/**
 * Builds the system prompt for a call that answers people, including the channel's instructions and the pins.
 * `capabilities` tells the model what it can do.
 */
export async function buildSystemPrompt(history: History, capabilities = NO_CAPABILITIES): Promise<string> {
  // The conversation is only preloaded here, for `withPins`. `history` caches it.
  const [settings] = await Promise.all([history.settings(), history.conversation()]);
  const instructions = settings.getAt("channel", "instructions");
  return withPins(
    history,
    paragraphs(
      ROLE,
      `${capabilities} ${OMISSIONS_RULE}`,
      // When an old question is replayed to test another model, "today" is the day on which it was first
      // asked.
      today(history.replay?.askedAt),
      instructions && `Standing instructions for this channel:\n${instructions}`,
    ),
  );
}
