import { randomUUID } from "node:crypto";
import { truncateLine } from "../../support/text.js";
import type { Card } from "../platform.js";
import { type Screen, stripControlCodes } from "./screen.js";

/** A button that can be pressed by typing, with the heading of the message that it is on. */
interface Shortcut {
  buttonId: string;
  label: string;
  heading: string;
}

/**
 * Button labels that are also slash commands. Typing one runs the command rather than pressing the button,
 * because the command takes options and works when no button is shown.
 */
const COMMAND_NAMES = new Set(["consolidate", "compact", "retry", "stop"]);

const normalize = (text: string): string => text.toLowerCase().replace(/\s+/g, " ").trim();

/**
 * Lets the console's user press the buttons of a card (a bot message) by typing a number (`/2`) or a label
 * (`/reveal`).
 */
export class Shortcuts {
  private readonly byCard = new Map<string, Shortcut[]>();
  private readonly changedCardIds = new Set<string>();
  private readonly replyIds = new Set<string>();
  /** The card ids behind each list of shortcuts that has been shown, oldest list first. */
  private readonly shownLists: string[][] = [];
  /** The shortcuts that numbers currently refer to: `/1` is the first. */
  private numbered: Shortcut[] = [];

  constructor(private readonly screen: Screen) {}

  /**
   * Records a card's current buttons. They are not offered while the card is `live` (still being generated).
   */
  track(cardId: string, { buttons = [], heading = "", live }: Card): void {
    const shortcuts = buttons.map(({ id, label }) => ({
      buttonId: id,
      label: stripControlCodes(label),
      heading: stripControlCodes(heading),
    }));
    this.byCard.set(cardId, live ? [] : shortcuts);
    this.changedCardIds.add(cardId);
  }

  /**
   * Records the buttons of a reply. They are numbered before those of messages that changed meanwhile, so
   * that a series of replies, such as a trial's pairs, keeps its numbers.
   */
  trackReply(card: Card): void {
    const id = randomUUID();
    this.replyIds.add(id);
    this.track(id, card);
  }

  forget(cardId: string): void {
    this.byCard.delete(cardId);
  }

  /**
   * Numbers and prints the buttons of the cards that have changed since the last call. If there are none, the
   * previous list stays in force, and is printed again only if some of its buttons have gone.
   */
  printAvailable(): void {
    const newCardIds = [...new Set([...this.replyIds, ...this.byCard.keys()])].filter(
      (id) => this.changedCardIds.has(id) && this.byCard.get(id)?.length,
    );
    this.replyIds.clear();
    this.changedCardIds.clear();
    if (newCardIds.length > 0) this.shownLists.push(newCardIds);
    const current = this.shortcutsOf(this.shownLists.at(-1) ?? []);
    if (newCardIds.length === 0 && current.length === this.numbered.length) return;
    this.numbered = current;
    if (current.length === 0) return;
    this.screen.ensureBlankLine();
    this.print(current);
  }

  /**
   * Returns the button that a typed command names, or null if the command is not a shortcut. Returns
   * `"unclear"` after telling the person that the number is unknown or the label is ambiguous.
   */
  resolve(line: string): Shortcut | "unclear" | null {
    const typed = normalize(line.slice(1));
    if (/^\d+$/.test(typed)) return this.resolveNumber(Number(typed));

    // Search earlier lists too, so that a label still works after a later list has taken over its number.
    const list = this.shownLists.findLast((ids) =>
      this.shortcutsOf(ids).some((shortcut) => matchesName(shortcut, typed)),
    );
    if (!list) return null;
    const matches = this.shortcutsOf(list).filter((shortcut) => matchesName(shortcut, typed));
    if (matches.length === 1 && matches[0]) return matches[0];

    // The label is ambiguous. Make its list the current one, so that the numbers printed next are valid.
    this.shownLists.push(list);
    this.numbered = this.shortcutsOf(list);
    this.screen.writeLine("Which one?");
    this.print(matches);
    return "unclear";
  }

  private resolveNumber(number: number): Shortcut | "unclear" {
    const shortcut = this.numbered[number - 1];
    if (shortcut) return shortcut;
    const advice = this.numbered.length > 0 ? `The last is /${this.numbered.length}.` : "Try /help.";
    this.screen.writeErrorLine("error", `There is no shortcut /${number}. ${advice}`);
    return "unclear";
  }

  private shortcutsOf(cardIds: string[]): Shortcut[] {
    return cardIds.flatMap((id) => this.byCard.get(id) ?? []);
  }

  /**
   * Prints shortcuts side by side, wrapping only between them. A repeated label is followed by the first part
   * of its card's heading, such as the `A` of `A · model`.
   */
  private print(shortcuts: Shortcut[]): void {
    let lineWidth = 0;
    for (const shortcut of shortcuts) {
      const key = `/${this.numbered.indexOf(shortcut) + 1}`;
      const isLabelShared = this.numbered.some(
        (other) => other !== shortcut && other.label === shortcut.label,
      );
      const label =
        isLabelShared && shortcut.heading
          ? `${shortcut.label} (${truncateLine(shortcut.heading.split(" · ")[0] ?? "", 40)})`
          : shortcut.label;
      const length = key.length + 1 + label.length;
      const fits = lineWidth > 0 && lineWidth + 2 + length <= this.screen.columns;
      if (!fits) this.screen.endLine();
      this.screen.write(`${fits ? "  " : ""}${this.screen.applyStyle("bold", key)} ${label}`);
      lineWidth = fits ? lineWidth + 2 + length : length;
    }
    this.screen.endLine();
  }
}

/**
 * Returns whether `typed` names a shortcut: by its label, by `vote` and its label, or by its label and whole
 * words from its card's heading, as in `show original b`.
 */
function matchesName({ label, heading }: Shortcut, typed: string): boolean {
  const name = normalize(label);
  if (COMMAND_NAMES.has(name)) return false;
  if (typed === name || typed === `vote ${name}`) return true;
  const paddedWords = (text: string): string => ` ${normalize(text.replace(/[^\p{L}\p{N}]+/gu, " "))} `;
  return typed.startsWith(`${name} `) && paddedWords(heading).includes(paddedWords(typed.slice(name.length)));
}
