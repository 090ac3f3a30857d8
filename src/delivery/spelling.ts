import type { Card, Platform } from "../platforms/platform.js";

const COMMAND_IN_TEXT = /(?<=`)\/(?:quorum(?: admin)?|compare|consolidate|compact)\b/g;

/**
 * Rewrites the commands in a card as they are typed on the platform. The notes are always rewritten, and the
 * body only if Quorum wrote it.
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
