import type { Card, Platform } from "../platforms/platform.js";

/** Matches one of the bot's slash commands at the start of inline code. */
const COMMAND_IN_TEXT = /(?<=`)\/(?:quorum(?: admin)?|compare|consolidate|compact)\b/g;

/**
 * Rewrites the slash commands that a card (an outgoing message) mentions to the platform's own spelling, such
 * as with a configured prefix. The notes are always rewritten. Set `includeBody` only if the body is the
 * bot's own wording, and not a model's or a person's.
 */
export function spellCommands(
  card: Card,
  platform: Pick<Platform, "spellCommand">,
  includeBody: boolean,
): Card {
  const spell = (text: string): string =>
    text.replace(COMMAND_IN_TEXT, (command) => platform.spellCommand?.(command) ?? command);
  return {
    ...card,
    body: includeBody ? spell(card.body) : card.body,
    ...(card.notes && { notes: card.notes.map(spell) }),
  };
}
