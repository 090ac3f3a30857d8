import { deriveId } from "../../domain/ids.js";
import type { Place } from "../../domain/place.js";
import type { History } from "../../engine/history.js";
import { Settings } from "../../settings/settings.js";
import { formatWeekdayAndDate } from "../../support/text.js";

const ROLE =
  "You are Quorum, an assistant in a team's chat. Answer the latest message directly, in its language, in " +
  "Markdown. Where several people take part, each message starts with its author's name; do not start yours with one.";

/** Lets a model answer "What can you do?". It goes with every answer, so it must stay under 100 tokens. */
export const MAIN_COMMANDS =
  "If asked what you can do: Second opinion, a button under your answer, asks other models. `/compare QUESTION` " +
  "asks several, `/consolidate` merges their answers, `/compact` recaps a thread, `/quorum digest` a channel, " +
  "`/quorum model` changes the model, `/quorum help` lists more. In a thread, write @Quorum first.";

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
 * Formats the standing instructions of a place: the channel's and, in a direct chat, the person's own. There
 * `settings` must have been loaded for that person. `channel` can stand in for the channel's instructions.
 */
export function formatInstructions(
  settings: Settings,
  { direct }: Place,
  channel = settings.getAt("channel", "instructions"),
): string {
  const personal = direct ? settings.getAt("person", "instructions") : undefined;
  return paragraphs(
    channel && `Standing instructions for this channel:\n${channel}`,
    personal && `Standing instructions from the person you are talking to:\n${personal}`,
  );
}

/** Returns the value that an answer stores as its `instructionsHash`. */
export const hashInstructions = (formatted: string): string | undefined =>
  formatted ? deriveId(formatted) : undefined;

/** Returns the standing instructions for every answer of the conversation. Empty if there are none. */
export function loadInstructions(history: History): Promise<string> {
  return history.memoize("instructions", async () => {
    const { store, at, replay } = history;
    const settings = at.place.direct
      ? Settings.load(store, at.place, (await history.conversation()).starter)
      : history.settings();
    return formatInstructions(await settings, at.place, replay?.channelInstructions);
  });
}

/** Returns what people have set for every answer of the conversation: the instructions and the pins. */
export async function loadStandingContext(history: History): Promise<string> {
  const [instructions] = await Promise.all([loadInstructions(history), history.conversation()]);
  return withPins(history, instructions);
}

/** Builds the system prompt for a call that answers people. `capabilities` tells the model what it can do. */
export async function buildSystemPrompt(history: History, capabilities = NO_CAPABILITIES): Promise<string> {
  return paragraphs(
    ROLE,
    MAIN_COMMANDS,
    `${capabilities} ${OMISSIONS_RULE}`,
    // When an old question is put to another model, "today" is the day on which it was first asked.
    today(history.replay?.askedAt),
    await loadStandingContext(history),
  );
}
