import { truncateLine } from "../../support/text.js";
import type { Card } from "../platform.js";
import { plain, type Screen } from "./screen.js";

interface Shortcut {
  buttonId: string;
  label: string;
  heading: string;
}

/** Typed, these words are commands, which take options and work without a button. */
const COMMANDS = new Set(["consolidate", "compact", "retry", "stop"]);

const fold = (text: string): string => text.toLowerCase().replace(/\s+/g, " ").trim();

/** Buttons, as things to type: `/2`, or the label as a command. */
export class Shortcuts {
  private readonly byCard = new Map<string, Shortcut[]>();
  private readonly touched = new Set<string>();
  /** The cards of each list that has been shown, oldest first. */
  private readonly lists: string[][] = [];
  private numbered: Shortcut[] = [];

  constructor(private readonly screen: Screen) {}

  track(cardId: string, { buttons = [], heading = "", live }: Card): void {
    const shortcuts = buttons.map(({ id, label }) => ({
      buttonId: id,
      label: plain(label),
      heading: plain(heading),
    }));
    this.byCard.set(cardId, live ? [] : shortcuts);
    this.touched.add(cardId);
  }

  forget(cardId: string): void {
    this.byCard.delete(cardId);
  }

  /** Lists the buttons that have come since the last call. Without any, the last list stands, less what is gone. */
  offer(): void {
    const fresh = [...this.byCard.keys()].filter((id) => this.touched.has(id) && this.byCard.get(id)?.length);
    this.touched.clear();
    if (fresh.length > 0) this.lists.push(fresh);
    const current = this.shortcutsOf(this.lists.at(-1) ?? []);
    if (fresh.length === 0 && current.length === this.numbered.length) return;
    this.numbered = current;
    if (current.length === 0) return;
    this.screen.gap();
    this.print(current);
  }

  /** The button that a command names, `"unclear"` once the person has been told why none is pressed, or null. */
  resolve(line: string): Shortcut | "unclear" | null {
    const typed = fold(line.slice(1));
    if (/^\d+$/.test(typed)) return this.byNumber(Number(typed));

    // A label is still understood when a later list has taken its number.
    const list = this.lists.findLast((ids) =>
      this.shortcutsOf(ids).some((shortcut) => isNamed(shortcut, typed)),
    );
    if (!list) return null;
    const matches = this.shortcutsOf(list).filter((shortcut) => isNamed(shortcut, typed));
    if (matches.length === 1 && matches[0]) return matches[0];

    this.lists.push(list);
    this.numbered = this.shortcutsOf(list);
    this.screen.line("Which one?");
    this.print(matches);
    return "unclear";
  }

  private byNumber(number: number): Shortcut | "unclear" {
    const shortcut = this.numbered[number - 1];
    if (shortcut) return shortcut;
    const advice = this.numbered.length > 0 ? `The last is /${this.numbered.length}.` : "Try /help.";
    this.screen.errorLine("error", `There is no shortcut /${number}. ${advice}`);
    return "unclear";
  }

  private shortcutsOf(cardIds: string[]): Shortcut[] {
    return cardIds.flatMap((id) => this.byCard.get(id) ?? []);
  }

  /** Wraps between shortcuts, never inside one. */
  private print(shortcuts: Shortcut[]): void {
    let width = 0;
    for (const shortcut of shortcuts) {
      const key = `/${this.numbered.indexOf(shortcut) + 1}`;
      const shared = this.numbered.some((other) => other !== shortcut && other.label === shortcut.label);
      const label =
        shared && shortcut.heading
          ? `${shortcut.label} (${truncateLine(shortcut.heading.split(" · ")[0] ?? "", 40)})`
          : shortcut.label;
      const length = key.length + 1 + label.length;
      const fits = width > 0 && width + 2 + length <= this.screen.columns;
      if (!fits) this.screen.endLine();
      this.screen.write(`${fits ? "  " : ""}${this.screen.paint("bold", key)} ${label}`);
      width = fits ? width + 2 + length : length;
    }
    this.screen.endLine();
  }
}

/** By its label, or by its label and whole words of its card's heading: `show original b`. */
function isNamed({ label, heading }: Shortcut, typed: string): boolean {
  const name = fold(label);
  if (COMMANDS.has(name)) return false;
  if (typed === name || typed === `vote ${name}`) return true;
  const words = (text: string): string => ` ${fold(text.replace(/[^\p{L}\p{N}]+/gu, " "))} `;
  return typed.startsWith(`${name} `) && words(heading).includes(words(typed.slice(name.length)));
}
