import { truncateLine } from "../../support/text.js";
import type { Card } from "../platform.js";
import { type Screen, stripControlCodes } from "./screen.js";

interface Shortcut {
  buttonId: string;
  label: string;
  heading: string;
}

/** Typed, these words are commands, which take options and work without a button. */
const COMMAND_NAMES = new Set(["consolidate", "compact", "retry", "stop"]);

const normalize = (text: string): string => text.toLowerCase().replace(/\s+/g, " ").trim();

/** Buttons, as things to type: `/2`, or the label as a command. */
export class Shortcuts {
  private readonly byCard = new Map<string, Shortcut[]>();
  private readonly changedCardIds = new Set<string>();
  /** The cards of each list that has been shown, oldest first. */
  private readonly shownLists: string[][] = [];
  private numbered: Shortcut[] = [];

  constructor(private readonly screen: Screen) {}

  track(cardId: string, { buttons = [], heading = "", live }: Card): void {
    const shortcuts = buttons.map(({ id, label }) => ({
      buttonId: id,
      label: stripControlCodes(label),
      heading: stripControlCodes(heading),
    }));
    this.byCard.set(cardId, live ? [] : shortcuts);
    this.changedCardIds.add(cardId);
  }

  forget(cardId: string): void {
    this.byCard.delete(cardId);
  }

  /** Lists the buttons that have come since the last call. Without any, the last list stands, less what is gone. */
  printAvailable(): void {
    const newCardIds = [...this.byCard.keys()].filter(
      (id) => this.changedCardIds.has(id) && this.byCard.get(id)?.length,
    );
    this.changedCardIds.clear();
    if (newCardIds.length > 0) this.shownLists.push(newCardIds);
    const current = this.shortcutsOf(this.shownLists.at(-1) ?? []);
    if (newCardIds.length === 0 && current.length === this.numbered.length) return;
    this.numbered = current;
    if (current.length === 0) return;
    this.screen.ensureBlankLine();
    this.print(current);
  }

  /** The button that a command names, `"unclear"` once the person has been told why none is pressed, or null. */
  resolve(line: string): Shortcut | "unclear" | null {
    const typed = normalize(line.slice(1));
    if (/^\d+$/.test(typed)) return this.resolveNumber(Number(typed));

    // A label is still understood when a later list has taken its number.
    const list = this.shownLists.findLast((ids) =>
      this.shortcutsOf(ids).some((shortcut) => matchesName(shortcut, typed)),
    );
    if (!list) return null;
    const matches = this.shortcutsOf(list).filter((shortcut) => matchesName(shortcut, typed));
    if (matches.length === 1 && matches[0]) return matches[0];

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

  /** Wraps between shortcuts, never inside one. */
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

/** By its label, or by its label and whole words of its card's heading: `show original b`. */
function matchesName({ label, heading }: Shortcut, typed: string): boolean {
  const name = normalize(label);
  if (COMMAND_NAMES.has(name)) return false;
  if (typed === name || typed === `vote ${name}`) return true;
  const paddedWords = (text: string): string => ` ${normalize(text.replace(/[^\p{L}\p{N}]+/gu, " "))} `;
  return typed.startsWith(`${name} `) && paddedWords(heading).includes(paddedWords(typed.slice(name.length)));
}
