import type { Card } from "../platform.js";
import { CardView } from "./card-view.js";
import { RevealTable } from "./reveal-table.js";
import type { Screen } from "./screen.js";

/** Prints cards one at a time, in the order they came: the first streams, and the others wait their turn. */
export class CardPrinter {
  private readonly views = new Map<string, CardView>();
  private readonly waiting = new Set<CardView>();
  private readonly asides: (() => void)[] = [];
  private readonly revealed: RevealTable;

  constructor(private readonly screen: Screen) {
    this.revealed = new RevealTable(screen);
  }

  get streaming(): boolean {
    return [...this.waiting].some((view) => view.streaming);
  }

  /** A card from an earlier run is not on this screen, so its edit is shown like a post. */
  show(id: string, card: Card): void {
    const known = this.views.get(id);
    const progressBefore = known ? progressOf(known) : "";
    const view = known ?? new CardView(card, this.screen, this.revealed);
    known?.update(card);
    this.views.set(id, view);
    this.waiting.add(view);
    this.advance();

    const progress = progressOf(view);
    if (!this.screen.isTerminal && progress && progress !== progressBefore) {
      this.aside(() => {
        if (progressOf(view) === progress) this.screen.errorLine("note", progress);
      });
    }
  }

  remove(id: string): void {
    const view = this.views.get(id);
    if (!view) return;
    view.breakOff();
    this.views.delete(id);
    this.waiting.delete(view);
    this.advance();
  }

  /** Prints something at once, or as soon as that would not cut into a card. */
  aside(print: () => void): void {
    this.asides.push(print);
    this.advance();
  }

  /** Prints whatever is held back, without waiting for live cards to end. */
  flush(): void {
    for (const view of this.waiting) {
      view.print();
      view.breakOff();
    }
    this.waiting.clear();
    this.revealed.print();
    this.advance();
  }

  private advance(): void {
    this.printAsides();
    for (const view of this.waiting) {
      view.print();
      this.printAsides();
      if (view.content.live) break;
      this.waiting.delete(view);
    }
    this.screen.showStatus(this.status());
  }

  private printAsides(): void {
    if (this.asides.length === 0 || this.streaming) return;
    for (const print of this.asides.splice(0)) print();
  }

  private status(): string {
    const [first, ...others] = [...this.waiting].filter((view) => view.content.live);
    if (!first) return "";
    const doing = progressOf(first) || `Waiting for ${first.content.heading || "the answer"}…`;
    return others.length > 0 ? `${doing} (and ${others.length} more)` : doing;
  }
}

function progressOf({ content: { live, heading, body, notes } }: CardView): string {
  if (!live || body !== "" || notes.length === 0) return "";
  return [heading, notes.join(" · ")].filter(Boolean).join(": ");
}
