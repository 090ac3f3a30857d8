import type { Card } from "../platform.js";
import { CardView } from "./card-view.js";
import { RevealTable } from "./reveal-table.js";
import type { Screen } from "./screen.js";

/**
 * Prints cards (the bot's messages) one at a time in order of arrival. A card is `live` while it is still
 * being generated. The first live card streams while the later cards wait.
 */
export class CardPrinter {
  private readonly views = new Map<string, CardView>();
  private readonly printQueue = new Set<CardView>();
  /** Functions that print something other than a card, held back while a card is partly printed. */
  private readonly pendingOutput: (() => void)[] = [];
  private readonly revealTable: RevealTable;

  constructor(private readonly screen: Screen) {
    this.revealTable = new RevealTable(screen);
  }

  /** Whether some card is partly printed, so that other output would land in the middle of it. */
  get isStreaming(): boolean {
    return [...this.printQueue].some((view) => view.isStreaming);
  }

  /**
   * Prints a new card or the changes to a known card. A card posted before this process started is not on
   * this screen, so an edit to that card is printed like a new post.
   */
  show(id: string, card: Card): void {
    const existing = this.views.get(id);
    const progressBefore = existing ? progressText(existing) : "";
    const view = existing ?? new CardView(card, this.screen, this.revealTable);
    existing?.update(card);
    this.views.set(id, view);
    this.printQueue.add(view);
    this.printQueued();

    const progress = progressText(view);
    // A pipe has no status line, so progress goes to the error stream. The write may have to wait for a
    // partly printed card, and is skipped if the progress has changed meanwhile.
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

  /** Calls `print` at once, or as soon as its output would not interrupt a partly printed card. */
  printBetweenCards(print: () => void): void {
    this.pendingOutput.push(print);
    this.printQueued();
  }

  /** Prints everything that is queued, without waiting for live cards to finish. */
  flush(): void {
    for (const view of this.printQueue) {
      view.print();
      view.endStreaming();
    }
    this.printQueue.clear();
    this.revealTable.print();
    this.printQueued();
  }

  /** Prints the queued cards up to and including the first live card, and updates the status line. */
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

/**
 * Returns the progress report of a live card that has no body yet, which is its heading and notes. Returns ""
 * for a card without notes, and for any other card.
 */
function progressText({ content: { live, heading, body, notes } }: CardView): string {
  if (!live || body !== "" || notes.length === 0) return "";
  return [heading, notes.join(" · ")].filter(Boolean).join(": ");
}
