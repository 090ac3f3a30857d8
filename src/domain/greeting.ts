import type { Place } from "./place.js";

const OPENING = "Hello, I am Quorum.";

/**
 * Returns the three lines, in Markdown, with which Quorum introduces itself in a channel or a direct chat.
 */
export function formatGreeting({ direct }: Pick<Place, "direct">): string {
  const howToAsk = direct
    ? "Write to me here, and an AI model answers."
    : "Mention me, and an AI model answers in a thread: `@Quorum Why is the sky blue?`";
  return [
    `${OPENING} ${howToAsk}`,
    "If you doubt an answer, press **Second opinion** under it. `/compare` asks several models at once, and you vote for the best.",
    "`/quorum help` shows how to do more.",
  ].join("\n");
}

/** The greeting in the terms of a terminal, which has no mentions or buttons, and prints it as plain text. */
export const CONSOLE_GREETING = [
  `${OPENING} Type a question, and an AI model answers.`,
  "If you doubt an answer, type /compare for a second opinion. /compare QUESTION asks several models at once, and you vote for the best.",
  "/help shows how to do more.",
].join("\n");

/** Whether one of Quorum's posts is its greeting. */
export const isGreeting = (text: string): boolean => text.startsWith(OPENING);
