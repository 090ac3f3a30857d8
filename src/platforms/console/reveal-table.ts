import { drawTable } from "./layout.js";
import type { Screen } from "./screen.js";

/** Gathers the cards that one request gave a new name, as Reveal does, to print them as one table. */
export class RevealTable {
  private readonly cards: { heading: string; notes: string[] }[] = [];

  constructor(private readonly screen: Screen) {}

  add(heading: string, notes: string[]): void {
    this.cards.push({ heading, notes });
  }

  print(): void {
    if (this.cards.length === 0) return;
    const rows: string[][] = [];
    const remarks: string[] = [];
    for (const { heading, notes } of this.cards
      .splice(0)
      .sort((a, b) => a.heading.localeCompare(b.heading))) {
      const [letter = "", ...names] = heading.split(" · ");
      // The last note is the footer, which names the model again.
      const facts = notes.at(-1)?.split(" · ") ?? [];
      const others = names.filter((name) => !facts[0]?.startsWith(name));
      rows.push([this.screen.paint("heading", letter), ...others, ...facts]);
      remarks.push(...notes.slice(0, -1).map((note) => `${letter}: ${note}`));
    }
    this.screen.gap();
    this.screen.line(drawTable(rows, this.screen.columns).join("\n"));
    this.screen.line(this.screen.fit(remarks.join("\n"), "note"));
  }
}
