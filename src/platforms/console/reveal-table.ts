import { drawTable } from "./layout.js";
import type { Screen } from "./screen.js";

/**
 * Prints which model wrote each answer, as one table. In a blind comparison the answers are headed "Answer
 * A", "Answer B" and so on, until the Reveal button edits each heading to `A · model`. The edited messages
 * (cards) are collected here. A card's last note is its footer, `model · time · tokens · cost`.
 */
export class RevealTable {
  private readonly cards: { heading: string; notes: string[] }[] = [];

  constructor(private readonly screen: Screen) {}

  add(heading: string, notes: string[]): void {
    this.cards.push({ heading, notes });
  }

  /**
   * Prints and clears the collected cards: one row for each answer, followed by any notes other than footers.
   */
  print(): void {
    if (this.cards.length === 0) return;
    const rows: string[][] = [];
    const otherNotes: string[] = [];
    for (const { heading, notes } of this.cards
      .splice(0)
      .sort((a, b) => a.heading.localeCompare(b.heading))) {
      const [letter = "", ...names] = heading.split(" · ");
      // The last note is the footer, which starts with the model's name. Avoid showing that name twice.
      const footerFields = notes.at(-1)?.split(" · ") ?? [];
      const namesNotInFooter = names.filter((name) => !footerFields[0]?.startsWith(name));
      rows.push([this.screen.applyStyle("heading", letter), ...namesNotInFooter, ...footerFields]);
      otherNotes.push(...notes.slice(0, -1).map((note) => `${letter}: ${note}`));
    }
    this.screen.ensureBlankLine();
    this.screen.writeLine(drawTable(rows, this.screen.columns).join("\n"));
    this.screen.writeLine(this.screen.wrapAndStyle(otherNotes.join("\n"), "note"));
  }
}
