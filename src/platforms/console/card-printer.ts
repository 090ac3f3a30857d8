import type { Card } from "../platform.js";
import { CardView } from "./card-view.js";
import { RevealTable } from "./reveal-table.js";
import type { Screen } from "./screen.js";

/** Prints cards one at a time, in the order they came: the first streams, and the others wait their turn. */
export class CardPrinter {
  private readonly views = new Map<string, CardView>();
  private readonly printQueue = new Set<CardView>();
  private readonly pendingOutput: (() => void)[] = [];
  private readonly revealTable: RevealTable;

  constructor(private readonly screen: Screen) {
    this.revealTable = new RevealTable(screen);
  }

  get isStreaming(): boolean {
    return [...this.printQueue].some((view) => view.isStreaming);
  }

  /** A card from an earlier run is not on this screen, so its edit is shown like a post. */
  show(id: string, card: Card): void {
    const existing = this.views.get(id);
    const progressBefore = existing ? progressText(existing) : "";
    const view = existing ?? new CardView(card, this.screen, this.revealTable);
    existing?.update(card);
    this.views.set(id, view);
    this.printQueue.add(view);
    this.printQueued();

    const progress = progressText(view);
    if (!this.screen.isTerminal && progress && progress !== progressBefore) {
      this.printBetweenCards(() => {
        if (progressText(view) === progress) this.screen.writeErrorLine("note", progress);
      });
    }
  }

  remove(id: string): void {
    const view = this.views.get(id);
    if (!view) return;
    view.endStreaming();
    this.views.delete(id);
    this.printQueue.delete(view);
    this.printQueued();
  }

  /** Prints something at once, or as soon as that would not cut into a card. */
  printBetweenCards(print: () => void): void {
    this.pendingOutput.push(print);
    this.printQueued();
  }

  /** Prints whatever is held back, without waiting for live cards to end. */
  flush(): void {
    for (const view of this.printQueue) {
      view.print();
      view.endStreaming();
    }
    this.printQueue.clear();
    this.revealTable.print();
    this.printQueued();
  }

  private printQueued(): void {
    this.printPendingOutput();
    for (const view of this.printQueue) {
      view.print();
      this.printPendingOutput();
      if (view.content.live) break;
      this.printQueue.delete(view);
    }
    this.screen.showStatus(this.statusText());
  }

  private printPendingOutput(): void {
    if (this.pendingOutput.length === 0 || this.isStreaming) return;
    for (const print of this.pendingOutput.splice(0)) print();
  }

  private statusText(): string {
    const [first, ...others] = [...this.printQueue].filter((view) => view.content.live);
    if (!first) return "";
    const activity = progressText(first) || `Waiting for ${first.content.heading || "the answer"}…`;
    return others.length > 0 ? `${activity} (and ${others.length} more)` : activity;
  }
}

function progressText({ content: { live, heading, body, notes } }: CardView): string {
  if (!live || body !== "" || notes.length === 0) return "";
  return [heading, notes.join(" · ")].filter(Boolean).join(": ");
}
