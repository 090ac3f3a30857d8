import type { Card, Platform } from "../platforms/platform.js";

const COMMAND_IN_TEXT = /(?<=`)\/(?:quorum(?: admin)?|compare|consolidate|compact)\b/g;

/** Writes commands as they are typed on the platform: in the notes, and in a body that is Quorum's own words. */
export function spellCommands(card: Card, platform: Pick<Platform, "spellCommand">, ownBody: boolean): Card {
  const spell = (text: string): string =>
    text.replace(COMMAND_IN_TEXT, (command) => platform.spellCommand?.(command) ?? command);
  return {
    ...card,
    body: ownBody ? spell(card.body) : card.body,
    ...(card.notes && { notes: card.notes.map(spell) }),
  };
}
